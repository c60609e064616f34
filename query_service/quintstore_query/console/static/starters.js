// Writes queries from the overview of a store. A name from the data enters a query only through `written`.
import { shortName } from "./dom.js";
import { written } from "./syntax.js";

const RDF_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
const MOST_POINTS = 100_000;

// An entry is a class, which has the `predicate` that links its members to it, or else a predicate.
function patternOf({ name, predicate }, object = "[]") {
  if (!predicate) return `?subject ${written(name)} ${object}`;
  return `?subject ${predicate === RDF_TYPE ? "a" : written(predicate)} ${written(name)}`;
}

// Shows an entry's statements, with their locations and intervals if they have any.
export function queryFor(entry) {
  const slots = [entry.isLocated ? "?where" : "[]", entry.isTimed ? "?when" : "[]"];
  const pattern = [patternOf(entry, "?object"), ...(entry.isLocated || entry.isTimed ? slots : [])].join(" ");
  return `SELECT * WHERE {\n  ${pattern} .\n} LIMIT ${MOST_POINTS}`;
}

// Shows a graph's statements. No query can name a blank node, or the unnamed graph beside the union.
export function queryForGraph({ name, isIri }) {
  if (!isIri) return null;
  return `SELECT * WHERE {\n  GRAPH ${written(name)} { ?subject ?predicate ?object ?where ?when }\n} LIMIT ${MOST_POINTS}`;
}

// The first is the one that shows the most of the store.
export function startersFor({ classes, predicates }) {
  // In a table of events every column has the tracks of its class, so predicates count only where no class has any.
  const moving = [classes, predicates].map((entries) => entries.filter(({ hasTracks }) => hasTracks));
  const tracked = (moving.find((entries) => entries.length) ?? []).slice(0, 2);
  const others = classes.filter((entry) => !tracked.includes(entry)).slice(0, 3);
  const starters = [
    ...tracked.flatMap(aboutTracks),
    ...others.map((entry) => [entry, "members", queryFor(entry)]),
    ...classes.slice(0, 1).map((entry) => [entry, "properties", propertiesOf(entry)]),
    ...predicates.slice(0, 2).map((entry) => [entry, "commonest values", valuesOf(entry)]),
  ];
  return starters.map(([{ name }, what, query]) => ({ title: `${shortName(name).slice(0, 40)}: ${what}`, query }));
}

function aboutTracks(entry) {
  const pattern = patternOf(entry);
  const positions = `SELECT ?subject ?where ?when WHERE {
  ${pattern} ?where ?when .
} LIMIT ${MOST_POINTS}`;
  const lines = `SELECT ?subject (track(?where, ?when) AS ?track)
  (MIN(start(?when)) AS ?first) (MAX(start(?when)) AS ?last) WHERE {
  ${pattern} ?where ?when .
} GROUP BY ?subject`;
  const latest = `SELECT ?subject ?where ?when WHERE {
  { SELECT ?subject (MAX(start(?t)) AS ?last) WHERE {
      ${pattern} [] ?t .
    } GROUP BY ?subject }
  ${pattern} ?where ?when .
  FILTER(start(?when) = ?last)
} LIMIT ${MOST_POINTS}`;
  return [
    [entry, "positions and tracks", positions],
    [entry, "a line for each", lines],
    [entry, "last positions", latest],
  ];
}

const propertiesOf = (entry) => `SELECT ?predicate (COUNT(*) AS ?triples) (SAMPLE(?object) AS ?example) WHERE {
  ${patternOf(entry)} ; ?predicate ?object .
} GROUP BY ?predicate ORDER BY DESC(?triples)`;

const valuesOf = (entry) => `SELECT ?object (COUNT(*) AS ?triples) WHERE {
  ${patternOf(entry, "?object")} .
} GROUP BY ?object ORDER BY DESC(?triples) LIMIT 100`;
