import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.dashboard.browser import READ_KEY
from tests.service.processes import Client


def bare(actions):
    return [{name: action[name] for name in ("kind", "element", "to")} for action in actions]


def test_a_key_that_only_reads_gets_the_figures_of_each_plan(service, study):
    plans = {f"plan={plan['rank']}": plan for plan in study["result"]["plans"]}
    plans |= {f"n={point['n']}": point["plan"] for point in study["result"]["curve"][1:]}
    with Client(service.url, READ_KEY) as reader:
        for query, plan in plans.items():
            diagram = reader.get(f"/v1/studies/{study['id']}/diagram?{query}").json()
            states = [study["result"]["state"], *(action["state"] for action in plan["actions"])]
            assert diagram["actions"] == bare(plan["actions"])
            assert [(f["loading_pct"]["value"], f["violations"]) for f in diagram["frames"][1:]] == [
                (state["worst_loading_pct"], state["violations_left"]) for state in states
            ]


def test_a_diagram_is_of_the_studys_snapshot_and_leaves_no_study_behind(client, corridor_id):
    client.snapshot(corridor_id, branches=[{"id": "L1", "rating_mva": 80}])
    study = client.study(corridor_id, outages=["L0"], max_actions=1)
    client.snapshot(corridor_id, branches=[{"id": "L1", "rating_mva": 500}])
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(client.get, [f"/v1/studies/{study['id']}/diagram"] * 4))
    assert len({answer.text for answer in answers}) == 1
    assert answers[0].json()["frames"][1]["loading_pct"]["value"] > 200
    listed = client.get("/v1/studies", params={"network": corridor_id}).json()["items"]
    assert [each["id"] for each in listed] == [study["id"]]


@pytest.mark.parametrize(("query", "field"), [("plan=40", "plan"), ("n=40", "n"), ("buses=5000", "buses")])
def test_a_diagram_that_cannot_be_is_refused_by_field(client, study, query, field):
    answer = client.get(f"/v1/studies/{study['id']}/diagram?{query}")
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (422, field)


def test_elements_are_found_by_words_and_by_id(client, corridor_id):
    path = f"/v1/networks/{corridor_id}/elements"
    north = {"id": "B0", "name": "North", "base_kv": 220}
    unit = {
        "id": "G0",
        "name": "Harbour",
        "type": "unit",
        "circuit": "",
        "in_service": True,
        "buses": [north],
    }
    assert client.get(path, params={"search": "harb"}).json()["items"] == [unit]
    assert client.get(path, params={"id": ["G0", "G7"]}).json()["items"] == [unit]
    assert len(client.get(path, params={"search": "south", "limit": 2}).json()["items"]) == 2


def test_the_page_needs_no_key_and_allows_nothing_but_its_own_files(service):
    with Client(service.url) as stranger:
        page = stranger.get("/")
        sources = {
            word for rule in page.headers["content-security-policy"].split("; ") for word in rule.split()[1:]
        }
        assert sources == {"'none'", "'self'", "'script'"}
        for name in re.findall(r'(?:href|src)="(.*?)"', page.text):
            assert stranger.get(f"/{name}").status_code == 200
        assert stranger.get("/", headers={"If-None-Match": page.headers["etag"]}).status_code == 304
        assert stranger.get("/dashboard/missing.js").status_code == 404
        assert stranger.get("/dashboard/..%2Fsettings.py").status_code == 404
        assert stranger.get("/v1/context").status_code == 401
