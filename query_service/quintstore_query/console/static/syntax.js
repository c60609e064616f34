// Just enough of the query language to colour a query, and to find where a filter goes.

const KEYWORDS = new Set(
  `a and as asc ask base bind by construct desc describe distinct exists false filter from graph group having holds in
  limit minus named not offset optional or order prefix reduced select service true undef union values where`.split(
    /\s+/,
  ),
);
const OF_HOLDS = new Set(["THROUGHOUT", "AT", "LEAST", "MOST"]);
const PATTERNS = {
  space: /\s+/u,
  comment: /#.*/u,
  string: /"""[^]*?"""|'''[^]*?'''|"(?:[^"\\\n]|\\.)*"?|'(?:[^'\\\n]|\\.)*'?/u,
  iri: /<[^<>"{}|^`\s]*>/u,
  variable: /[?$][\p{L}\p{N}_]+/u,
  number: /\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/u,
  name: /[\p{L}_:](?:[\p{L}\p{N}_:]|\\.)*/u,
  mark: /[^]/u,
};
const KINDS = Object.keys(PATTERNS);
const TOKEN = new RegExp(
  Object.values(PATTERNS)
    .map((pattern) => `(${pattern.source})`)
    .join("|"),
  "gu",
);

export function tokensOf(query) {
  return Array.from(query.matchAll(TOKEN), (match) => {
    const [text] = match;
    const kind = KINDS[match.indexOf(text, 1) - 1];
    const isKeyword = kind === "name" && (KEYWORDS.has(text.toLowerCase()) || OF_HOLDS.has(text));
    return { kind: isKeyword ? "keyword" : kind, text, start: match.index, end: match.index + text.length };
  });
}

// A name as a term of a query. It may hold any character, so those that could end its brackets are escaped.
export function written(iri) {
  if (/^[\p{L}_][\p{L}\p{N}_]*$/u.test(iri) && !KEYWORDS.has(iri.toLowerCase())) return iri;
  const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0").toUpperCase()}`;
  return `<${iri.replace(/[<>"{}|^`\\\s\p{Cc}]/gu, escaped)}>`;
}

// The tokens of the outermost WHERE group, with its braces.
export function patternOf(query) {
  const tokens = tokensOf(query).filter(({ kind }) => kind !== "space" && kind !== "comment");
  let [depth, opening] = [0, -1];
  for (const [n, { text }] of tokens.entries()) {
    const isTemplate = tokens[n - 1]?.text.toLowerCase() === "construct";
    if (text === "{" && depth === 0 && !isTemplate) opening = n;
    if (text === "{" || text === "(") depth++;
    if ((text === "}" || text === ")") && --depth === 0 && opening >= 0) return tokens.slice(opening, n + 1);
  }
  return [];
}
