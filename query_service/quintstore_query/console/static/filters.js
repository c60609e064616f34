// Writes drawn filters into a query. Each has a line of its own, and a comment by which it is found again.
import { patternOf, tokensOf } from "./syntax.js";

export const ON_MAP = "from the map";
export const ON_TIME_LINE = "from the time line";

const TRACK = /\btrack \( ([?$]\S+) , ([?$]\S+) \)/i;
const FIVE_TERMS = /[{}.] (?:[^\s{}().;,]+ ){3}([?$]\S+|\[\]) ([?$]\S+|\[\]) /;

const lineOf = (origin) => new RegExp(`\\n[ \\t]*FILTER\\((.*)\\) +# ${origin}(?=\\n)`);
const wrapped = (lon) => ((((lon + 180) % 360) + 360) % 360) - 180;
const degrees = (value, span) => Number(value.toFixed(span > 2 ? 2 : 5));

export const variablesOf = (query) => [
  ...new Set(patternOf(query).flatMap(({ kind, text }) => (kind === "variable" ? [text.slice(1)] : []))),
];

// The variables that stand for a statement's location and interval, as far as the text shows: the arguments of `track`,
// or else the last two terms of a five-term pattern. An aggregate's answer does not have them as columns.
export function slotsOf(query) {
  const tokens = tokensOf(query).filter(({ kind }) => kind !== "space" && kind !== "comment");
  const code = tokens.map(({ kind, text }) => (kind === "string" || kind === "iri" ? "term" : text)).join(" ");
  const [, location, interval] = code.match(TRACK) ?? code.replaceAll("[ ]", "[]").match(FIVE_TERMS) ?? [];
  return { location: location?.slice(1), interval: interval?.slice(1) };
}

export const filterOf = (query, origin) => query.match(lineOf(origin))?.[1];

// Replaces the filter of that origin. With no condition, it removes it.
export function withFilter(query, origin, condition) {
  const rest = query.replace(lineOf(origin), "");
  const pattern = patternOf(rest);
  if (!condition || !pattern.length) return rest;
  const [from, to] = [pattern[0].end, pattern.at(-1).start];
  const inner = rest.slice(from, to).trimEnd();
  const body = pattern[1].text.toLowerCase() === "select" ? ` {${inner}\n  }` : inner;
  return `${rest.slice(0, from)}${body}\n  FILTER(${condition})  # ${origin}\n${rest.slice(to)}`;
}

export function inRegion(variable, { box, centre, km }) {
  if (box) {
    const [south, west, north, east] = box;
    const sides = east - west >= 360 ? [south, -180, north, 180] : [south, wrapped(west), north, wrapped(east)];
    return `within(?${variable}, box(${sides.map((side) => degrees(side, east - west)).join(", ")}))`;
  }
  const point = [centre[0], wrapped(centre[1])].map((each) => degrees(each, km / 50));
  return `distance(?${variable}, place(${point.join(", ")})) < ${Number(km.toPrecision(3))}`;
}

export function regionOf(condition = "") {
  const numbers = (pattern) => condition.match(pattern)?.slice(1).map(Number);
  const box = numbers(/box\((.*),(.*),(.*),(.*?)\)/);
  const circle = numbers(/place\((.*),(.*?)\)\) < (.*)/);
  if (box?.every(Number.isFinite)) return { box: box.with(3, box[3] + 360 * (box[3] < box[1])) };
  if (circle?.every(Number.isFinite)) return { centre: circle.slice(0, 2), km: circle[2] };
}

export const inRange = (variable, from, to) =>
  `overlaps(?${variable}, interval(${JSON.stringify(from)}, ${JSON.stringify(to)}))`;

export const rangeOf = (condition = "") => condition.match(/interval\("(.*)", "(.*)"\)/)?.slice(1);

export const spotText = ([lat, lon]) => `${degrees(lat, 0)}, ${degrees(wrapped(lon), 0)}`;
