import * as z from "zod";

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

type Units = ReadonlyMap<string, number>;

const TIME_UNITS: Units = new Map(Object.entries({ d: DAY, h: HOUR, m: MINUTE, s: SECOND, ms: 1 }));
const BINARY_UNITS: Units = new Map(Object.entries({ TiB: 2 ** 40, GiB: 2 ** 30, MiB: 2 ** 20, KiB: 2 ** 10, B: 1 }));
const SIZE_UNITS: Units = new Map([...BINARY_UNITS, ["TB", 1e12], ["GB", 1e9], ["MB", 1e6], ["kB", 1e3]]);

/** Parses text such as `90s` or `1h30m` into milliseconds. */
export const Duration = quantitySchema(TIME_UNITS, "a duration with a unit, such as 90s, 10m, 12h or 7d", 3650 * DAY);

/** Parses text such as `20GiB` into bytes. */
export const Size = quantitySchema(SIZE_UNITS, "a size with a unit, such as 500MiB or 20GiB", Number.MAX_SAFE_INTEGER);

/** Parses text such as `20%` into a fraction. */
export const Share = quantitySchema(new Map([["%", 1]]), "a share from 0% to 100%", 100).transform(
  (part) => part / 100,
);

function quantitySchema(units: Units, expected: string, max: number) {
  return z.string({ error: `expected ${expected}` }).transform((text, context) => {
    const amount = parseQuantity(text.trim(), units);
    if (amount <= max) return Math.round(amount);
    context.addIssue(`${JSON.stringify(text.slice(0, 40))} is not ${expected}`);
    return z.NEVER;
  });
}

function parseQuantity(text: string, units: Units): number {
  if (text.length > 40 || !/^(\d+(\.\d+)?[a-z%]+)+$/i.test(text)) return Number.NaN;
  const terms = [...text.matchAll(/([\d.]+)([a-z%]+)/gi)];
  return terms.reduce((sum, [, count, unit = ""]) => sum + Number(count) * (units.get(unit) ?? Number.NaN), 0);
}

/** At most two units, such as `1h30m`. */
export function formatDuration(duration: number): string {
  if (duration < SECOND) return `${Math.max(0, Math.round(duration))}ms`;
  let rest = Math.round(duration / SECOND) * SECOND;
  const terms: string[] = [];
  for (const [unit, length] of [...TIME_UNITS].filter(([, length]) => length <= rest).slice(0, 2)) {
    if (rest >= length) terms.push(`${Math.floor(rest / length)}${unit}`);
    rest %= length;
  }
  return terms.join("");
}

/** In UTC, to the second, so that it reads the same on every host and in every pass. */
export function formatTime(time: number): string {
  return `${new Date(time).toISOString().slice(0, 19)}Z`;
}

export function formatSize(bytes: number): string {
  const [unit, size] = [...BINARY_UNITS].find(([, size]) => bytes >= size) ?? ["B", 1];
  return `${Number((bytes / size).toFixed(1))}${unit}`;
}
