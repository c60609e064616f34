// Dates as fractional years, which unlike JavaScript's own reach as far as the store's.

const DATE = /^([+-]?[\d#]{3,})(?:-(\d\d)(?:-(\d\d)(?:T(\d\d):(\d\d)(?::([\d.]+))?)?)?)?/;
const DAY_MS = 86_400_000;

// The calendar repeats every 400 years.
const twin = (year) => 2000 + (((year % 400) + 400) % 400);
const lengthOf = (year) => Date.UTC(twin(year) + 1) - Date.UTC(twin(year));
const at = (year, ...rest) => year + (Date.UTC(twin(year), ...rest) - Date.UTC(twin(year))) / lengthOf(year);

// Where a date starts and ends.
export function extentOf(text) {
  const [, digits, ...rest] = text.match(DATE) ?? [];
  if (!digits) return undefined;
  const [low, high] = ["0", "9"].map((digit) => Number(digits.replaceAll("#", digit))).sort((a, b) => a - b);
  const [month, day, hour, minute, second] = rest.map(Number);
  if (!month) return [low, high + 1];
  if (!day) return [at(low, month - 1), at(low, month)];
  if (Number.isNaN(hour)) return [at(low, month - 1, day), at(low, month - 1, day + 1)];
  return Array(2).fill(at(low, month - 1, day, hour, minute, second || 0));
}

// Of an interval or a date. An open side is infinite.
export function spanOf(text) {
  const [start, end = start] = text.split("/").map((side) => extentOf(side) ?? [-Infinity, Infinity]);
  return Number.isFinite(start[0]) || Number.isFinite(end[1]) ? [start[0], end[1]] : undefined;
}

// As precise as suits a time line that is so many years wide.
export function dateAt(moment, width) {
  const year = Math.floor(moment + 1e-9);
  const rest = new Date(Date.UTC(twin(year)) + Math.max(moment - year, 0) * lengthOf(year) + 500).toISOString();
  const end = width > 8 ? 4 : width > 0.7 ? 7 : width > 0.015 ? 10 : 16;
  return `${year < 0 ? "-" : ""}${String(Math.abs(year)).padStart(4, "0")}${rest.slice(4, end)}`;
}

// Round moments between two, at most about `count`.
export function ticksBetween(low, high, count) {
  const [width, year] = [high - low, Math.floor(low)];
  const least = width / count;
  const stepOf = (steps, unit) => steps.find((step) => step >= least * unit) ?? steps.at(-1);
  const [years, months] = [
    stepOf(
      [1, 2, 5, 10].map((n) => n * 10 ** Math.max(Math.floor(Math.log10(least)), 0)),
      1,
    ),
    stepOf([1, 3, 6, 12, 24], 12),
  ];
  const hours = stepOf(width > 0.015 ? [24, 48, 168, 336, 720, 1440] : [1, 3, 6, 12, 24, 48], 8766);
  const first = Math.floor(((low - year) * lengthOf(year)) / (DAY_MS / 24) / hours);
  const tick = (n) => {
    if (width > 8) return (Math.floor(low / years) + n) * years;
    return width > 0.7
      ? at(year + Math.floor((n * months) / 12), (n * months) % 12)
      : at(year, 0, 1, (first + n) * hours);
  };
  return Array.from({ length: count + 14 }, (_, n) => tick(n)).filter((moment) => low <= moment && moment <= high);
}
