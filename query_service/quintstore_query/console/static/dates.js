// Dates as fractional years, which unlike JavaScript's own reach as far as the store's.

const DATE = /^([+-]?[\d#]{3,})(?:-(\d\d)(?:-(\d\d)(?:T(\d\d)(?::(\d\d)(?::([\d.]+))?)?(?:([+-]\d\d):(\d\d))?)?)?)?/;
const DAY_MS = 86_400_000;
const OPEN = [-Infinity, Infinity];
const MINUTE_STEPS = [1, 2, 5, 10, 15, 30, 60, 180, 360, 720, 1440, 2880];
const DAY_STEPS = [1, 2, 7, 14, 30, 60];

// The calendar repeats every 400 years.
const twin = (year) => 2000 + (((year % 400) + 400) % 400);
const lengthOf = (year) => (year % (year % 100 ? 4 : 400) ? 365 : 366) * DAY_MS;
const at = (year, ...rest) => year + (Date.UTC(twin(year), ...rest) - Date.UTC(twin(year))) / lengthOf(year);

// Where a date starts and ends.
export function extentOf(text) {
  const [, digits, month, day, hour, minute, second, zoneHours = "+00", zoneMinutes = 0] = DATE.exec(text) ?? [];
  if (!digits) return undefined;
  if (!Number(month)) {
    const [low, high] = ["0", "9"].map((digit) => Number(digits.replaceAll("#", digit))).sort((a, b) => a - b);
    return [low, high + 1];
  }
  const year = Number(digits);
  if (!Number(day)) return [at(year, month - 1), at(year, month)];
  if (!hour) return [at(year, month - 1, day), at(year, month - 1, Number(day) + 1)];
  const minutesEast = zoneHours * 60 + Number(zoneHours[0] + zoneMinutes);
  const minutes = (minute ?? 0) - minutesEast;
  const first = at(year, month - 1, day, hour, minutes, 0, Math.round((second ?? 0) * 1000));
  return [first, second ? first : at(year, month - 1, day, hour, minutes + (minute ? 1 : 60))];
}

// Of an interval or a date. An open side is infinite.
export function spanOf(text) {
  const [first, last = first] = text.split("/");
  const start = extentOf(first) ?? OPEN;
  const end = last === first ? start : (extentOf(last) ?? OPEN);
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
  const minutes = stepOf(width > 0.015 ? DAY_STEPS.map((days) => days * 1440) : MINUTE_STEPS, 365.25 * 1440);
  const first = Math.floor(((low - year) * lengthOf(year)) / 60_000 / minutes);
  const tick = (n) => {
    if (width > 8) return (Math.floor(low / years) + n) * years;
    return width > 0.7
      ? at(year + Math.floor((n * months) / 12), (n * months) % 12)
      : at(year, 0, 1, 0, (first + n) * minutes);
  };
  return Array.from({ length: count + 14 }, (_, n) => tick(n)).filter((moment) => low <= moment && moment <= high);
}
