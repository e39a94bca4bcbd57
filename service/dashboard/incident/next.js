// The one thing to do now: the next step, the repair of a plan that has stopped clearing, or the way back.

import { dataWords } from "../shell/banners.js";
import { Notice, Status, Verdict, WriteButton } from "../shell/parts.js";
import { said } from "../shell/said.js";
import { Instruction, Particulars } from "../study/steps.js";
import { Violations } from "../study/violations.js";
import { instruction } from "../text/actions.js";
import { clock, count } from "../text/numbers.js";
import { capital, listWords, nameOf, placeOf } from "../text/words.js";
import { html } from "../vendor/preact.js";
import { asAction, isLeft, readingOf } from "./progress.js";

const CHANGES = { kept: "as before", resized: "new value", new: "new step" };

export function Next({ incident, next, element, orders }) {
  const { status, still_clears: clears, repair } = incident;
  const Part = status !== "open" ? Over : repair ? Repair : next ? Step : Waiting;
  const tone = status === "open" && !clears ? "alarm" : "";
  return html`<section class="panel remedy next-step ${tone}" aria-label="What to do now">
    <${Part} ...${{ incident, next, element, orders }} />
  </section>`;
}

function Step({ incident, next, element, orders }) {
  const left = incident.steps.filter(isLeft).length;
  const rest = left > 1 ? `These ${left} steps clear` : "This last step clears";
  return html`
    <p class="eyebrow">Next: step ${next.number}</p>
    <h2 aria-live="polite"><${Instruction} action=${next} element=${element} /></h2>
    <small>${placeOf(element(next.element))}</small>
    <span class="particulars"><${Particulars} action=${next} element=${element} /></span>
    ${
      next.progress === "under_way" &&
      html`<${Status} tone="busy">Under way: now at ${readingOf(next, next.measured)}<//>`
    }
    ${
      incident.still_clears
        ? html`<${Status} tone="fine">${rest} ${dataWords(incident.snapshot)}, by AC power flow<//>`
        : html`<${Status} tone="alarm">
          <b>As it stands, the plan is not enough.</b>${" "}
          ${incident.up_to_date ? "No repair is on offer yet." : "A repair is being searched for…"}
        <//>`
    }
    <footer>
      <${WriteButton} class="primary" disabled=${orders.busy} onClick=${() => orders.mark(next, "done")}>
        Step ${next.number} is done
      <//>
      <${WriteButton} disabled=${orders.busy} onClick=${() => orders.refuse(next)}>It cannot be done<//>
      ${
        incident.still_clears
          ? html`<small>A step is also ticked off when the measurements show it.</small>`
          : html`<${NewPlans} orders=${orders} />`
      }
    </footer>`;
}

const NewPlans = ({ orders }) => html`<${WriteButton} onClick=${orders.study}>Find new plans<//>`;

function Waiting({ incident: { still_clears: clears, up_to_date: isJudged, error }, orders }) {
  if (clears) {
    return html`<${Verdict} tone="busy" eyebrow="What to do now" headline="Every step is done">
      The incident is resolved once a snapshot shows that the limits hold.
    <//>`;
  }
  const [tone, headline] =
    error || isJudged ? ["alarm", "No repair is on offer"] : ["busy", "Searching for a repair…"];
  return html`<${Verdict} tone=${tone} eyebrow="What to do now" headline=${headline}>
      The plan of a new study, or one that you write, can be used in this incident.
    <//>
    <footer><${NewPlans} orders=${orders} /></footer>`;
}

const Orders = ({ steps, element, label, aside }) =>
  html`<ol class="orders" aria-label=${label}>
    ${steps.map(
      (step, k) => html`<li>
        <span class="number">${step.number ?? k + 1}</span>
        <span>
          <${Instruction} action=${step} element=${element} />
          <span class="particulars"><${Particulars} action=${step} element=${element} /></span>
        </span>
        <small>${aside(step)}</small>
      </li>`,
    )}
  </ol>`;

function Repair({ incident: { repair, steps, snapshot, network_id: networkId }, element, orders }) {
  const ahead = repair.steps.filter(isLeft);
  const dropped = steps.filter((step) => repair.dropped.includes(step.number));
  const headline = repair.clears
    ? ahead.length
      ? `${count(ahead.length, "step clears", "steps clear")} again`
      : "No further step is needed"
    : `The best repair leaves ${count(repair.violations.length, "limit")} broken`;
  return html`
    <${Verdict} tone=${repair.clears ? null : "warning"} eyebrow="What to do now · a repaired plan" headline=${headline}>
      ${said(repair.summary, networkId)} Solved on ${dataWords(snapshot)}.
    <//>
    <${Orders} steps=${ahead} element=${element} label="The repair" aside=${(step) => CHANGES[step.change]} />
    ${dropped.map((step) => html`<small>Dropped: step ${step.number}, <s>${instruction(step, element)}</s></small>`)}
    ${!repair.clears && html`<${Violations} networkId=${networkId} violations=${repair.violations} />`}
    <footer>
      <${WriteButton} class="primary" disabled=${orders.busy} onClick=${orders.accept}>Accept the repair<//>
      <${NewPlans} orders=${orders} />
    </footer>`;
}

/** Whether a lost element may be put back as the grid stood at that time. */
function Return({ each: { element: id, reason, safety }, element, at }) {
  const across =
    typeof safety?.closing_angle_deg === "number" &&
    `It closes across ${safety.closing_angle_deg.toFixed(1)}° and ${safety.closing_voltage_pu.toFixed(3)} pu.`;
  const name = nameOf(element(id));
  return html`<${Status} tone=${reason ? "warning" : "note"}>
    ${reason ? html`<b>Do not put ${name} back yet.</b> ${said(reason, element.networkId)}` : `Putting ${name} back breaks no limit.`}${" "}
    ${across} Solved for ${clock(at)}; faults and short-circuit levels are not checked.
  <//>`;
}

function Over({ incident, element, orders }) {
  const { status, way_back: wayBack, resolved_at: resolvedAt, closed_at: closedAt, snapshot } = incident;
  if (status === "closed") {
    return html`<${Verdict} eyebrow="Incident" headline="Closed at ${clock(closedAt)}">
      No snapshot is checked for it any more.
    <//>`;
  }
  const awaited = wayBack?.waiting_for.map((each) => each.element) ?? [];
  const undoes = ({ undoes: number }) =>
    html`undoes step ${number}${" "}
    ${
      wayBack.ready &&
      html`<${WriteButton} class="link" aria-label="Step ${number} is undone" disabled=${orders.busy}
        onClick=${() => orders.mark({ number }, "undone")}>Done<//>`
    }`;
  const holds = incident.standing_violations ? "Nothing that the outage caused is left" : "The limits hold";
  return html`
    <${Verdict} tone="fine" eyebrow="Incident" headline="Resolved at ${clock(resolvedAt)}">
      ${holds} on ${dataWords(snapshot)}.
    <//>
    ${wayBack?.returns.map((each) => html`<${Return} ...${{ each, element }} at=${wayBack.verified_at} />`)}
    ${
      wayBack &&
      wayBack.steps.length + wayBack.blocked.length > 0 &&
      html`<h3 class="eyebrow">The way back</h3>
      ${
        !wayBack.ready &&
        html`<${Notice} tone="warning"><b>Not yet.</b> It needs ${listWords(awaited, element)} back in service.<//>`
      }
      <div class=${wayBack.ready ? "" : "not-yet"}>
        <${Orders} steps=${wayBack.steps.map(asAction)} element=${element} label="The way back" aside=${undoes} />
      </div>
      ${wayBack.blocked.map(
        (each) => html`<${Status} tone="warning">
          ${capital(nameOf(element(each.element)))} stays: ${said(each.reason, element.networkId)}
        <//>`,
      )}`
    }`;
}
