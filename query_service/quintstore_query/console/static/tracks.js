// Finds the tracks in an answer: the places of each subject, in order of time.

// The subject is the first column of names, and the time the first column of dates or intervals. The place is the
// first column of locations, or else that of another entity. Each track is a list of marks, which get their `span`.
export function tracksOf({ variables, rows, places, spans }) {
  const subject = variables.findIndex((_, column) => rows.some((cells) => cells[column]?.isName));
  if (subject < 0 || !spans.length) return [];
  const points = places.filter(({ value, column }) => value.type === "Point" && column !== subject);
  const place = (points.find(({ cells, column }) => !cells[column].isName) ?? points[0])?.column;
  const time = spans[0].column;
  const stops = points.filter(({ cells, column }) => column === place && cells[subject] && cells[time]?.span);
  for (const stop of stops) stop.span = stop.cells[time].span;
  return Array.from(Map.groupBy(stops, ({ cells }) => cells[subject].value).values())
    .filter((track) => track.some(({ text }) => text !== track[0].text))
    .map((track) => track.sort((a, b) => a.span[0] - b.span[0] || a.span[1] - b.span[1] || 0));
}
