// Elements and limits in plain words.

import { amount, count, percent, readings, withUnit } from "./numbers.js";

const NOUNS = { dc_link: "DC link" };
const SWITCH_NOUNS = {
  breaker: "breaker",
  disconnector: "disconnector",
  load_break_switch: "load-break switch",
};
const LIMIT_NOUNS = { overload: "overload", undervoltage: "low voltage", overvoltage: "high voltage" };
/** A UUID, as CGMES has them for ids, with whatever a tool has added to it. */
export const MRID = "[\\w#:.-]{0,40}?[0-9a-f]{8}(?:-?[0-9a-f]{4}){3}-?[0-9a-f]{12}[\\w-]*";
/** Such as "1A" or "2.1": it tells a busbar from the others of its substation, and no more. */
const SECTION_LABEL = /^\d{1,2}[A-Z]?(\.?\d)?$/i;

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sentence = (text) => capital(text) + (/[.?!]$|^$/.test(text) ? "" : ".");

/** A name must not be able to reverse or break the words around it. */
export const plain = (text) => text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, "\ufffd");

export const isOpaque = (id) => new RegExp(MRID, "i").test(id);

/** Its name, or else its id less the word that the noun repeats. A name of digits alone would pass for an id. */
export function shortName({ id, name = "" }) {
  if (!name && isOpaque(id) && id.endsWith("-star")) return "star point";
  const isTelling = isOpaque(id) ? name : /\p{L}/u.test(name) && !SECTION_LABEL.test(name);
  return plain(isTelling ? name : id.replace(/^(bus|gen|load|shunt)-(?=\d)/, ""));
}

/** Its id, if that tells a person anything which its name does not. */
export const idOf = (element) =>
  isOpaque(element.id) || nameOf(element).endsWith(element.id) ? "" : plain(element.id);

function endsOf(buses) {
  const names = buses.map(shortName);
  const other = ({ id, base_kv: kv }, k) =>
    isOpaque(id) ? `${names[k]} ${withUnit(kv, "kV")}` : shortName({ id });
  return new Set(names).size < names.length ? buses.map(other) : names;
}

/** An operator's own code, such as "MASTAL61PERIZ", says more than the ids of two busbars. A mere count does not. */
const goesByItsId = ({ id, buses }) =>
  /(\p{L}.*){4}/u.test(id.replace(/^[a-z_]+[- ]?(?=\d)/i, (word) => (/[a-z]/.test(word) ? "" : word))) &&
  !isOpaque(id) &&
  buses.every((bus) => shortName(bus) === bus.id);

/** Such as "line 65–68", "unit 12" or "bus Northgate". */
export function nameOf(element) {
  if (!element.type) return plain(element.id);
  const { type, name, buses, circuit } = element;
  const noun = SWITCH_NOUNS[element.switch_kind] ?? NOUNS[type] ?? type;
  if (name || buses.length < 2 || type === "switch" || goesByItsId(element)) {
    const own = shortName(element);
    return own.toLowerCase().startsWith(`${noun.toLowerCase()} `) ? own : `${noun} ${own}`;
  }
  const ends = endsOf(buses);
  const between = ends.join(ends.some((end) => /[\s-]/.test(end)) ? " – " : "–");
  return `${noun} ${between}${circuit && circuit !== "1" ? ` circuit ${plain(circuit)}` : ""}`;
}

/** What the name leaves out: where it stands, its voltage and its id. */
export function placeOf(element) {
  if (!element.type) return "";
  const { type, name, buses } = element;
  const levels = [...new Set(buses.map((bus) => bus.base_kv))].filter(Boolean);
  const ends = endsOf(buses).join(" – ");
  const where = buses.length > 1 ? name && ends : type !== "bus" && `at bus ${ends}`;
  return [where, levels.length && withUnit(levels.join("/"), "kV"), idOf(element)].filter(Boolean).join(" · ");
}

export function listWords(ids, element, most = 3) {
  const named = ids.slice(0, ids.length > most ? most - 1 : most).map(element);
  // The windings of one transformer share its name.
  const isRepeat = (one, k) => one.type === "transformer" && one.name && one.name === named[k - 1]?.name;
  const names = named.filter((one, k) => !isRepeat(one, k)).map(nameOf);
  if (ids.length > most) names.push(`${ids.length - named.length} more`);
  return new Intl.ListFormat("en-GB").format(names);
}

/** Such as "142 %" or "0.912 pu". */
export const level = ({ kind, value, limit }) =>
  kind === "overload" ? percent((100 * value) / limit) : amount(value, "pu");

export function limitWords({ kind, value, limit, unit }) {
  if (kind === "overload") return readings(value, limit, unit).join(" of ");
  return `${kind === "undervoltage" ? "minimum" : "maximum"} ${amount(limit, unit)}`;
}

/** A list for each kind, overloads first. In each, what the outage broke comes before what it only worsened. */
export function byKind(violations) {
  const groups = Map.groupBy(violations, (violation) => violation.kind);
  const wasBroken = ({ worsened }) => Boolean(worsened);
  return [...new Set([...Object.keys(LIMIT_NOUNS), ...groups.keys()])]
    .filter((kind) => groups.has(kind))
    .map((kind) => groups.get(kind).toSorted((a, b) => wasBroken(a) - wasBroken(b)));
}

/** Such as "24 overloads, 652 low voltages". */
export const breakdown = (violations) =>
  byKind(violations)
    .map((group) => count(group.length, LIMIT_NOUNS[group[0].kind] ?? "other limit"))
    .join(", ");

/** What a study's outages broke or worsened, and the rest. In a study of the present state nothing is apart. */
export function splitStanding(violations, study) {
  const isApart = (each) => each.preexisting && (study.outages.length > 0 || study.request.only_new_violations);
  return { caused: violations.filter((each) => !isApart(each)), standing: violations.filter(isApart) };
}

export function isPartlyMonitored({ monitor }) {
  const { flows = true, voltages = true, bands, ...places } = monitor ?? {};
  return !flows || !voltages || Object.values(places).some((given) => given?.length ?? given !== null);
}
