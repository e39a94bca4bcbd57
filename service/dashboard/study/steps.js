// A plan's numbered steps, each with its switches or changes, who picks up, and why it helps.

import { AFTER_OUTAGE } from "../diagram/frames.js";
import { Status } from "../shell/parts.js";
import { said } from "../shell/said.js";
import { actionWords, companions, idsInAction, operations, reason } from "../text/actions.js";
import { count } from "../text/numbers.js";
import { placeOf } from "../text/words.js";
import { html } from "../vendor/preact.js";
import { idsInCautions } from "./cautions.js";

const SHOWN = {
  under_way: "The newest snapshot shows it under way.",
  done: "The newest snapshot shows it done.",
  overshot: "The newest snapshot shows it overshot.",
};

export const idsInPlan = (plan) => [
  ...plan.actions.flatMap(idsInAction),
  ...plan.exhausted.map((each) => each.element),
  ...idsInCautions(plan),
];

export function Instruction({ action, element }) {
  const { what, change } = actionWords(action, element);
  return html`<span class="instruction"><b>${what}</b> ${change && html`<span>${change}</span>`}</span>`;
}

/** All of a step's order but its first line. */
export function Particulars({ action, element }) {
  const parts = operations(action, element);
  return html`
    ${parts.length > 0 && html`<span class="operations">${parts.map((text) => html`<span>${text}</span>`)}</span>`}
    ${companions(action, element).map((text) => html`<small>${text}</small>`)}
    ${action.notes?.map((note) => html`<${Status} tone="warning">${said(note, element.networkId)}<//>`)}`;
}

/** Without `onFrame` the steps cannot be clicked. If `isDoubtful`, nothing is said of what they leave. */
export const Steps = ({ plan, start, isDoubtful, frame, element, onFrame }) =>
  html`<ol class="steps">
    ${plan.actions.map((action, k) => {
      const own = AFTER_OUTAGE + k + 1;
      const left = isDoubtful ? null : action.state?.violations_left;
      // The count includes what stood before, which says nothing of a plan that leaves that aside.
      const leavesStanding = plan.clears && plan.violations.length > 0;
      return html`<li>
        <button disabled=${!onFrame} aria-current=${frame === own ? "step" : null}
          onClick=${() => onFrame(own)}>
          <span class="number">${k + 1}</span>
          <${Instruction} action=${action} element=${element} />
          <span class="particulars">
            ${action.progress in SHOWN && html`<${Status} tone="note">${SHOWN[action.progress]}<//>`}
            <span class="why">${reason(plan, k, start, element)}</span>
            <${Particulars} action=${action} element=${element} />
          </span>
          <small class="place">${placeOf(element(action.element))}</small>
          <small class="left">
            ${left > 0 && !leavesStanding && `leaves ${count(left, "limit")} broken`}
            ${left === 0 && html`<${Status} tone="fine">all within limits<//>`}
          </small>
        </button>
      </li>`;
    })}
  </ol>`;
