// An incident: what to do next, how long there is, what is done, and what has happened so far.

import { download, get, send } from "../data/api.js";
import { useElements } from "../data/elements.js";
import { useCall, useResource } from "../data/resources.js";
import { studyAddress } from "../data/route.js";
import { sharedFields, startStudy } from "../data/studies.js";
import { NoteDialog } from "../forms/dialog.js";
import { dataWords, useAlarmTitle } from "../shell/banners.js";
import { Notes, Notice, Problem, useKeys, WriteButton } from "../shell/parts.js";
import { said } from "../shell/said.js";
import { isSwitching, Stations } from "../station/view.js";
import { idsInAction } from "../text/actions.js";
import { clock } from "../text/numbers.js";
import { listWords } from "../text/words.js";
import { html, useEffect, useState } from "../vendor/preact.js";
import { Next } from "./next.js";
import { GridNow } from "./now.js";
import { IncidentOrder } from "./order.js";
import { asAction, isLeft, Progress } from "./progress.js";
import { Timeline } from "./timeline.js";

/** A change is answered once the incident has been judged with it, or after this long. */
const WAIT_S = 20;

export function IncidentPage({ id, onNetwork }) {
  const path = `v1/incidents/${id}`;
  const { data: incident, error } = useResource(path, (name, event) => name === "network" || event.id === id);
  useEffect(() => void (incident && onNetwork(incident.network_id)), [incident?.network_id]);
  if (error?.status === 404) {
    return html`<section class="empty">
      <h1>This incident is gone</h1>
      <a href="#/">Show the newest study</a>
    </section>`;
  }
  return incident ? html`<${Incident} ...${{ incident, path, error }} />` : html`<${Problem} error=${error} />`;
}

function Incident({ incident, path, error }) {
  const { network_id: networkId, status, steps, repair, way_back: wayBack, snapshot } = incident;
  const [dialog, setDialog] = useState(null);
  const outages = incident.outages.map((each) => each.element);
  const lost = incident.outages.filter((each) => !each.returned).map((each) => each.element);
  const element = useElements(networkId, [
    ...outages,
    ...[...steps, ...(repair?.steps ?? []), ...(wayBack?.steps.map(asAction) ?? [])].flatMap(idsInAction),
    ...[...incident.clocks, ...(wayBack?.blocked ?? [])].map((each) => each.element),
  ]);
  const post = (route, body) => send("POST", `${path}/${route}?wait=${WAIT_S}`, body);
  const change = useCall(post);
  const report = useCall(() => download(`${path}/report?format=html`, `incident_${incident.id}.html`));
  const search = useCall(async () => {
    const { kind, request } = await get(`v1/studies/${incident.study}`);
    const asked = kind === "check" ? sharedFields(request) : { ...request, snapshot: null, prepared: null };
    // A unit that was ordered stays held, in the new plans too.
    const held = steps
      .filter((step) => step.done && !step.undone)
      .flatMap((step) => step.moves.filter((move) => move.kind === "redispatch"))
      .map(({ kind, element }) => ({ kind, element, participation: 0 }));
    const catalogue = { ...asked.catalogue, controls: [...asked.catalogue.controls, ...held] };
    await startStudy(networkId, { ...asked, catalogue, outages: lost });
  });
  const orders = {
    busy: change.busy || status === "closed",
    mark: (step, mark) => change.run(`steps/${step.number}`, { mark }),
    refuse: (step) =>
      setDialog({
        title: `Step ${step.number} cannot be done`,
        button: "Find a plan without it",
        onSubmit: (note) => post(`steps/${step.number}`, { mark: "impossible", note }),
      }),
    study: search.run,
    accept: () => change.run("plan", { plan: repair.id }),
  };
  const close = () =>
    setDialog({
      title: "Close the incident",
      warning: status === "open" && "It is not resolved. Once closed, no snapshot is checked for it.",
      button: "Close it",
      onSubmit: (note) => send("POST", `${path}/close`, { note }),
    });
  const hasStopped = status === "open" && !incident.still_clears;
  useAlarmTitle(hasStopped && "PLAN NO LONGER CLEARS");
  useKeys({ p: () => print() });

  const left = steps.filter(isLeft);
  const next =
    status === "open" && !repair && !incident.error && left.find((step) => step.number === incident.next_step);
  const drawn = next || (status === "resolved" && wayBack?.steps.map(asAction)[0]);
  const opener = incident.opened_by === "anonymous" ? "" : ` by ${incident.opened_by}`;
  return html`<article class="study incident">
    <header class="heading">
      <h1>Incident: ${outages.length ? `loss of ${listWords(outages, element)}` : "present state"}</h1>
      <p>
        Opened at ${clock(incident.opened_at)}${opener} · judged on ${dataWords(snapshot)}
        ${!incident.up_to_date && status !== "closed" && " · judging newer data…"} ·${" "}
        <a href=${studyAddress(incident.study)}>its study</a>
      </p>
      <button onClick=${() => print()}>Print order</button>
      <button onClick=${report.run}>Save report</button>
      ${status !== "closed" && html`<${WriteButton} onClick=${close}>Close incident<//>`}
    </header>
    ${
      hasStopped &&
      html`<${Notice} tone="alarm" emphatic>
        <b>The steps that are left no longer clear.</b>${" "}
        <span aria-live="off">${said(incident.error ?? incident.reason ?? "", networkId)}</span>
      <//>`
    }
    ${error?.status > 0 && html`<${Notice} tone="alarm">This incident is not being updated: ${error.message}.<//>`}
    <${Problem} error=${change.error ?? search.error ?? report.error} />
    <div class="desk">
      <div class="column">
        <${Next} ...${{ incident, next, element, orders }} />
        <${Progress} ...${{ incident, element, orders }} />
      </div>
      <div class="column">
        <${GridNow} incident=${incident} element=${element} />
        ${
          isSwitching(drawn) &&
          html`<section class="panel" aria-label="Substation">
            <${Stations} key=${drawn.number} ...${{ networkId, snapshot, lost }} action=${drawn}
              earlier=${steps.filter((step) => step.done && !step.undone)} />
          </section>`
        }
        <${Timeline} id=${incident.id} networkId=${networkId} />
        <${Notes} notes=${incident.warnings} networkId=${networkId} />
      </div>
    </div>
    <${IncidentOrder} incident=${incident} element=${element} />
    ${dialog && html`<${NoteDialog} ...${dialog} onClose=${() => setDialog(null)} />`}
  </article>`;
}
