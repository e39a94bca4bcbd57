// One page of a screening, by outage or by the limit that is broken.

import { get } from "../data/api.js";
import { useElements } from "../data/elements.js";
import { useCall, useResource } from "../data/resources.js";
import { sharedFields, startStudy } from "../data/studies.js";
import { Icon, IconButton, Problem } from "../shell/parts.js";
import { downloadCsv } from "../text/csv.js";
import { whole } from "../text/numbers.js";
import { html, useEffect, useRef } from "../vendor/preact.js";
import { Filters, NO_FILTER, pathOf } from "./filters.js";
import { VIEWS } from "./rows.js";

const PAGE = 50;
const LARGEST_PAGE = 500;
const keyOf = (outages) => JSON.stringify(outages.toSorted());

/** Every row that the filter lets pass, not only the page. */
async function exportRows(study, filter) {
  const rows = [];
  for (let cursor = 0; cursor !== null;) {
    const page = await get(pathOf(study, { ...filter, cursor }, LARGEST_PAGE));
    rows.push(...page.items);
    cursor = page.next;
  }
  downloadCsv(`screening_${study.id}_${filter.view}.csv`, rows.map(VIEWS[filter.view].cells));
}

/** The rows, with what the newest snapshot says of each plan on this page that was prepared for an older one. */
function useRechecked(networkId, rows, newest) {
  const older = rows
    .filter(({ entry }) => entry?.plans[0]?.id && (entry.snapshot_id ?? null) !== (newest?.id ?? null))
    .map(({ entry }) => ["plan", entry.plans[0].id]);
  const path = `v1/networks/${networkId}/playbook/recheck?${new URLSearchParams(older)}#${newest?.id}`;
  const { data } = useResource(older.length > 0 && path);
  // The list shrinks as plans are prepared anew. What was found of the others stands meanwhile.
  const last = useRef();
  if (data) last.current = data;
  const checked = last.current && last.current.snapshot?.id === newest?.id ? last.current.plans : [];
  const isOf = (entry) => (each) => each.id === entry?.plans[0]?.id && keyOf(each.outages) === keyOf(entry.outages);
  return rows.map((row) => ({ ...row, found: checked.find(isOf(row.entry)) }));
}

export function RiskTable({ study, prepared, newest, filter, onFilter }) {
  const { data, error } = useResource(pathOf(study, filter, PAGE), (_, event) => event.id === study.id);
  // The last page stands in while the next is on its way, so that the table does not blink.
  const last = useRef({ items: [], total: 0, filter });
  if (data) last.current = { ...data, filter };
  const { items, total, filter: shown } = last.current;
  const view = VIEWS[shown.view];
  const entries = new Map(prepared.map((entry) => [keyOf(entry.outages), entry]));
  const plain = items.map((row) => ({ ...row, entry: row.effect && entries.get(keyOf(row.outages)) }));
  const rows = useRechecked(study.network_id, plain, newest);
  const element = useElements(study.network_id, [filter.element, ...rows.flatMap(view.ids)].filter(Boolean));
  const start = useCall((outages) =>
    startStudy(study.network_id, { ...sharedFields(study.request), outages, what_if: true }),
  );
  const exporting = useCall(() => exportRows(study, filter));
  const change = (some) => onFilter({ ...filter, cursor: 0, ...some });
  // A newer screening may have fewer rows.
  useEffect(() => void (data && !data.items.length && filter.cursor && change({})), [data]);
  if (!Object.values(study.effects).some(Boolean)) return null;

  const heading = ([title, order, style]) =>
    html`<th class=${style} aria-sort=${order === filter.order ? "other" : null}>
      ${
        order
          ? html`<button class="link" onClick=${() => change({ order })}>
            ${title}${order === filter.order && html`<${Icon} name="down" />`}
          </button>`
          : title
      }
    </th>`;
  const onLimit = (id) => onFilter({ ...NO_FILTER, element: id, order: "level" });
  const turn = (pages) => change({ cursor: filter.cursor + pages * PAGE });
  return html`<${Problem} error=${start.error ?? exporting.error ?? error} />
    <section class="panel" aria-label="Table" aria-busy=${!data}>
      <${Filters} filter=${filter} element=${element} onChange=${change} />
      <table class="risks" aria-label=${view.title}>
        <thead><tr>${view.columns.map(heading)}<td /></tr></thead>
        <tbody>
          ${rows.map((row) => html`<${view.Row} ...${{ row, element, newest, onLimit }} onStudy=${start.run} />`)}
        </tbody>
      </table>
      <footer>
        <${IconButton} icon="left" label="Previous page" disabled=${!filter.cursor} onClick=${() => turn(-1)} />
        <${IconButton} icon="right" label="Next page" disabled=${filter.cursor + PAGE >= total}
          onClick=${() => turn(1)} />
        <span role="status">
          ${
            total
              ? `${whole(shown.cursor + 1)} to ${whole(shown.cursor + items.length)} of ${whole(total)}`
              : data && "Nothing matches."
          }
        </span>
        <button disabled=${!total} onClick=${exporting.run}>Export CSV</button>
      </footer>
    </section>`;
}
