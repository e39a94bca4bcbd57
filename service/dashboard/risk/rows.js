// The two views of a screening: their columns, their rows, and their cells in a CSV file.

import { dataWords } from "../shell/banners.js";
import { Status, WriteButton } from "../shell/parts.js";
import { said } from "../shell/said.js";
import { amount, count } from "../text/numbers.js";
import { instruction } from "../text/actions.js";
import { capital, isOpaque, level, limitWords, listWords, nameOf, placeOf } from "../text/words.js";
import { plain } from "../text/words.js";
import { html } from "../vendor/preact.js";
import { EFFECTS } from "./filters.js";

function Effect({ effect, broken, worsened }) {
  const { tone, title } = EFFECTS[effect];
  const old = worsened > 0 && `${count(worsened, "standing limit")} worse`;
  const words = broken
    ? `${count(broken, "limit")} broken`
    : effect === "load_lost"
      ? "Load cut off"
      : old || title;
  return html`<${Status} tone=${tone}>${words}<//>${words !== old && html`<small>${old}</small>`}`;
}

/** A contingency's own name from a list, or else its elements'. */
function Lost({ name, outages, element }) {
  const [first, elements] = [element(outages[0]), capital(listWords(outages, element))];
  const isOwn = name !== first.name && !outages.some((id) => name.includes(id)) && !isOpaque(name);
  return isOwn
    ? html`${plain(name)}<small>${elements}</small>`
    : html`${elements}<small>${outages.length === 1 && placeOf(first)}</small>`;
}

function OutageRow({ row, element, newest, onStudy }) {
  const { effect, worst, entry, found, lost_load_mw: lost } = row;
  const { tone } = EFFECTS[effect];
  return html`<tr class=${tone}>
    <th scope="row"><${Lost} ...${row} element=${element} /></th>
    <td><${Effect} ...${row} /></td>
    <td class="level plain">${lost > 0 && amount(lost, "MW")}</td>
    <td>
      ${
        worst
          ? html`${capital(nameOf(element(worst.element)))}<small>${limitWords(worst)}</small>`
          : html`<small>${said(row.no_solution?.message ?? "", element.networkId)}</small>`
      }
    </td>
    <td class="level">${worst && level(worst)}</td>
    <td>${entry && html`<${Prepared} ...${{ entry, found, newest, element }} />`}</td>
    <td>
      <${WriteButton} aria-label="Find plans for ${listWords(row.outages, element)}"
        onClick=${() => onStudy(row.outages)}>Find plans<//>
    </td>
  </tr>`;
}

/** It is called ready only if it was prepared for the newest snapshot, or `found` to clear that too. */
function Prepared({ entry, found, newest, element }) {
  if (entry.outcome === "secure" || entry.outcome === "pending") return null;
  if (!entry.plans[0]?.actions.length) return html`<${Status} tone="alarm">None found<//>`;
  const { actions, clears: cleared, shed_mw: shed } = entry.plans[0];
  const isCurrent = Boolean(found) || (entry.snapshot_id ?? null) === (newest?.id ?? null);
  const clears = found ? found.still_clears : cleared;
  if (cleared && !clears) {
    return html`<${Status} tone="alarm">No longer clears<//><small>${said(found.reason, element.networkId)}</small>`;
  }
  const words = [
    !isCurrent ? "From older data" : clears ? "Ready" : "Partial",
    count(actions.length, "action"),
    shed > 0 && `sheds ${amount(shed, "MW")}`,
  ];
  const tone = isCurrent && clears && !shed ? "fine" : "warning";
  return html`<span title=${isCurrent ? `Verified on ${dataWords(newest)}` : "Not checked on the newest snapshot"}>
      <${Status} tone=${tone}>${words.filter(Boolean).join(" · ")}<//>
    </span>
    <small>${instruction(actions[0], element)}${actions.length > 1 && ", …"}</small>`;
}

function LimitRow({ row: { worst, worst_outage: cause, outages, standing }, element, onLimit }) {
  const own = element(worst.element);
  return html`<tr class=${standing === null ? "alarm" : "warning"}>
    <th scope="row">${capital(nameOf(own))}<small>${placeOf(own)}</small></th>
    <td>
      ${
        standing === null
          ? "Within its limit"
          : html`<${Status} tone="warning">Already at ${level({ ...worst, value: standing })}<//>`
      }
    </td>
    <td class="level">${level(worst)}<small>${limitWords(worst)}</small></td>
    <td><${Lost} ...${cause} element=${element} /></td>
    <td class="level plain">${count(outages, "outage")}</td>
    <td>
      <button aria-label="Show the outages that affect ${nameOf(own)}"
        onClick=${() => onLimit(worst.element)}>Show them</button>
    </td>
  </tr>`;
}

const limitCells = (worst) => ({ value: worst?.value, limit: worst?.limit, unit: worst?.unit });

/** A column is its title, the order that a click on it asks for, and its class. */
export const VIEWS = {
  outages: {
    title: "Outages",
    Row: OutageRow,
    columns: [
      ["If this is lost", "name"],
      ["Effect", "worst"],
      ["Load cut off", "lost_load", "level"],
      ["Worst limit"],
      ["Level", "level", "level"],
      ["Prepared plan"],
    ],
    ids: ({ outages, worst, entry }) => [
      ...outages.slice(0, 3),
      worst?.element,
      entry?.plans[0]?.actions[0]?.element,
    ],
    cells: (row) => ({
      contingency: row.name,
      outages: row.outages.join("; "),
      status: row.status,
      violations: row.violations,
      lost_load_mw: row.lost_load_mw,
      worst_element: row.worst?.element,
      ...limitCells(row.worst),
      effect: row.effect,
      limits_broken: row.broken,
      limits_worsened: row.worsened,
    }),
  },
  limits: {
    title: "Broken limits",
    Row: LimitRow,
    columns: [
      ["Limit", "name"],
      ["Without an outage", "worst"],
      ["At worst", "level", "level"],
      ["If this is lost"],
      ["Caused by", "count", "level"],
    ],
    ids: ({ worst, worst_outage: cause }) => [worst.element, ...cause.outages.slice(0, 3)],
    cells: ({ worst, worst_outage: cause, outages, standing }) => ({
      element: worst.element,
      name: worst.name,
      kind: worst.kind,
      ...limitCells(worst),
      standing_value: standing,
      worst_contingency: cause.name,
      contingencies: outages,
    }),
  },
};
