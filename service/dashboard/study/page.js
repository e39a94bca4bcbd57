// One study of any kind: where its data came from, and then what it found.

import { useElements } from "../data/elements.js";
import { isActive, useCall, useStudy } from "../data/resources.js";
import { sharedFields, startStudy } from "../data/studies.js";
import { dataWords, Outdated } from "../shell/banners.js";
import { Notice, Problem, Status, WriteButton } from "../shell/parts.js";
import { KIND_TITLES } from "../shell/study-list.js";
import { clock } from "../text/numbers.js";
import { capital, listWords, sentence } from "../text/words.js";
import { html, useEffect } from "../vendor/preact.js";
import { Contingency } from "./contingency.js";
import { OtherStudy } from "./other.js";
import { useRecheck } from "./promise.js";

const ROUTES = { corrective: "studies", check: "checks" };

export function StudyPage({ id, networks, onNetwork }) {
  const { data: study, error } = useStudy(id);
  useEffect(() => void (study && onNetwork(study.network_id)), [study?.network_id]);
  const newest = networks?.find((each) => each.id === study?.network_id)?.newest_snapshot;
  // Each check of a preventive plan goes through its whole list, so it waits for the last plan.
  const isChecked = study?.result && (study.kind in ROUTES || (study.kind === "preventive" && !isActive(study)));
  const recheck = useRecheck(isChecked ? study : null, newest);
  const again = useCall((kind) => {
    if (kind === "preventive") return startStudy(study.network_id, { ...study.request, snapshot: null }, kind);
    // What has tripped since is a cause too. Left out, its overloads would pass for standing ones.
    const since = recheck.data?.new_outages.map((each) => each.element) ?? [];
    const outages = [...new Set([...study.request.outages, ...since])];
    const request = kind === study.kind ? study.request : sharedFields(study.request);
    return startStudy(study.network_id, { ...request, outages, snapshot: null }, ROUTES[kind]);
  });
  if (error?.status === 404) {
    return html`<section class="empty">
      <h1>This study is gone</h1>
      <p>It was deleted, or is older than the service keeps.</p>
      <a href="#/">Show the newest study</a>
    </section>`;
  }
  if (!study) return html`<${Problem} error=${error} />`;
  const View = study.kind in ROUTES ? Contingency : OtherStudy;
  return html`<article class="study">
    <${Heading} study=${study} newest=${newest} again=${again} />
    ${!recheck.data && html`<${Outdated} what="study" snapshot=${study.snapshot} newest=${newest} />`}
    ${error?.status > 0 && html`<${Notice} tone="alarm">This study is not being updated: ${error.message}.<//>`}
    ${study.error && html`<${Notice} tone="alarm"><b>The study failed.</b> ${sentence(study.error.detail)}<//>`}
    ${
      study.result
        ? html`<${View} ...${{ study, newest, recheck }} onRunAgain=${() => again.run(View === Contingency ? "corrective" : study.kind)} />`
        : isActive(study) &&
          html`<section class="empty">
          <${Status} tone="busy">${study.status === "queued" ? "Waiting for a worker…" : "Solving…"}<//>
        </section>`
    }
  </article>`;
}

function Heading({ study, newest, again }) {
  const { snapshot, kind } = study;
  const outages = study.result?.outages ?? study.outages;
  const element = useElements(study.network_id, outages.slice(0, 3));
  const superseded = newest && newest.id !== snapshot?.id;
  const rerun =
    kind in ROUTES &&
    html`<${WriteButton} onClick=${() => again.run(kind)}>Run again${superseded ? " on the newest data" : ""}<//>`;
  const subject = [
    study.what_if && "What-if",
    KIND_TITLES[kind],
    outages.length ? `loss of ${listWords(outages, element)}` : !KIND_TITLES[kind] && "present state",
  ];
  const facts = [
    `Asked at ${clock(study.created_at)}${study.asked_by === "anonymous" ? "" : ` by ${study.asked_by}`}`,
    dataWords(snapshot),
    study.first_plan_ms !== null && `first plan in ${study.first_plan_ms} ms`,
  ];
  return html`
    <header class="heading">
      <h1>${capital(subject.filter(Boolean).join(": "))}</h1>
      <p>${facts.filter(Boolean).join(" · ")}</p>
      ${rerun}
    </header>
    <${Problem} error=${again.error} />`;
}
