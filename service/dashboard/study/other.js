// Studies that are no answer to an outage: a preventive plan, an optimal power flow, or the actions of a CRAC.

import { useElements } from "../data/elements.js";
import { dataWords, useAlarmTitle } from "../shell/banners.js";
import { Notice, Status, Verdict, WriteButton } from "../shell/parts.js";
import { standing } from "../shell/study-list.js";
import { said } from "../shell/said.js";
import { count, whole } from "../text/numbers.js";
import { listWords, sentence } from "../text/words.js";
import { html } from "../vendor/preact.js";
import { CracStates } from "./crac.js";
import { promiseOf } from "./promise.js";
import { idsInPlan, Steps } from "./steps.js";

const MOST_LISTED = 30;
const TONES = { secure: "fine", curable: "note" };

/** What the check of a preventive study on a newer snapshot has against it. Null if nothing. */
function troubleOf({ insecure, plans: [found], violations_now: broken }, element) {
  const left = found ? found.violations_left : broken;
  if (!insecure) return "there is no power flow";
  const worst = insecure.length > 0 && `the worst is the loss of ${listWords(insecure[0].outages, element)}`;
  const words = [
    left > 0 && `${count(left, "limit is", "limits are")} broken without any outage`,
    worst && `${count(insecure.length, "contingency is", "contingencies are")} insecure; ${worst}`,
  ];
  return words.filter(Boolean).join(", and ") || (found?.reason ?? null);
}

export function OtherStudy({ study, newest, recheck, onRunAgain }) {
  const { plan, intact, outcome, message, objective, objective_unit: unit, warnings = [] } = study.result;
  const checked = recheck.data;
  const contingencies = study.kind === "preventive" ? study.result.contingencies.slice(0, MOST_LISTED) : [];
  const insecure = checked?.insecure?.slice(0, MOST_LISTED) ?? [];
  const element = useElements(study.network_id, [
    ...(plan ? idsInPlan(plan) : []),
    ...[...contingencies, ...insecure].flatMap((each) => each.outages),
  ]);
  const snapshot = checked ? checked.snapshot : study.snapshot;
  const isPast = Boolean(newest) && newest.id !== snapshot?.id;
  const trouble = checked && troubleOf(checked, element);
  const hasStopped = Boolean(trouble) && (outcome === "cleared" || outcome === "secure");
  useAlarmTitle(hasStopped && "PLAN NO LONGER CLEARS");
  const [tone, headline] = hasStopped ? ["alarm", "This result no longer holds"] : standing(study);
  const isIt = (one) => (other) => String(one.outages) === String(other.outages);
  const rows = [
    ...insecure.map(({ outages }) => ({ outages, words: "insecure" })),
    ...contingencies
      .filter((each) => !checked?.insecure?.some(isIt(each)))
      .map(({ outages, status }) =>
        checked?.insecure
          ? { outages, tone: "fine", words: study.request.max_corrective_actions ? "secure or curable" : "secure" }
          : { outages, tone: TONES[status], words: status.replace("no_solution", "no power flow") },
      ),
  ];
  const shown = plan && promiseOf({ plan, from: study, query: true }, recheck, newest).plan;
  return html`<section class="panel other">
    <${Verdict} tone=${tone} eyebrow="Result" headline=${headline}>
      ${message && `${sentence(message)} `}
      ${unit && objective !== null && `The objective is ${whole(objective)} ${unit}.`}
      ${checked && !trouble && `Checked again on ${dataWords(snapshot)}, by AC power flow.`}
    <//>
    ${
      trouble &&
      html`<${Notice} tone=${hasStopped ? "alarm" : "warning"} emphatic=${hasStopped}>
        <span aria-live="off">${sentence(`On ${dataWords(snapshot)}${plan ? ", after the plan," : ""} ${trouble}`)}</span>
        <${WriteButton} onClick=${onRunAgain}>Find new plans<//>
      <//>`
    }
    ${
      isPast &&
      html`<${Notice} tone="warning">
        <b>Not checked on the newest snapshot${recheck.error && `: ${recheck.error.message}`}.</b>${" "}
        This holds for ${dataWords(snapshot)} only.
      <//>`
    }
    ${warnings.map((text) => html`<${Notice} tone="warning">${said(text, element.networkId)}<//>`)}
    ${rows.map(
      ({ outages, tone: own = "alarm", words }) => html`<${Status} tone=${own}>
        Loss of ${listWords(outages, element)}, after the plan: ${words}
      <//>`,
    )}
    ${study.kind === "crac" && html`<${CracStates} states=${study.result.states} />`}
    ${plan && html`<${Notice} tone="note">Each step's state is that of the grid with no outage.<//>`}
    ${plan && html`<${Steps} plan=${shown} start=${intact.state} isDoubtful=${hasStopped} element=${element} />`}
    <small>The whole result is at /v1/studies/${study.id}.</small>
  </section>`;
}
