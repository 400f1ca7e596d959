/**
 * The types of Spark settings, each parsed as Spark parses it. They are named after Spark's `ConfigBuilder` methods.
 */

import { DAY, HOUR, MINUTE, SECOND } from "../../common/units.js";

export type Kind = {
  /** Completes the sentence "the value must be …". */
  readonly expected: string;
  /** Undefined where Spark rejects the text. */
  readonly parse: (text: string) => boolean | number | string | undefined;
};

const MAX_INT = 2 ** 31 - 1;
const TIME_UNITS = new Map(Object.entries({ us: 0.001, ms: 1, s: SECOND, m: MINUTE, min: MINUTE, h: HOUR, d: DAY }));
const BOOLEANS = new Map(Object.entries({ true: true, false: false }));

export const text: Kind = { expected: "text", parse: (value) => value };
export const toggle: Kind = { expected: "true or false", parse: (value) => BOOLEANS.get(value.toLowerCase()) };

export function textThat(expected: string, isValid: (text: string) => boolean): Kind {
  return { expected, parse: (value) => (isValid(value) ? value : undefined) };
}

export function oneOf(...words: readonly string[]): Kind {
  return textThat(words.join(" or "), (value) => words.includes(value));
}

export function count(least: number, most = MAX_INT): Kind {
  return {
    expected: `a whole number from ${least} to ${most}`,
    parse: (value) => (/^[+-]?\d+$/.test(value) && +value >= least && +value <= most ? +value : undefined),
  };
}

export const integer: Kind = { ...count(-MAX_INT - 1), expected: "a whole number" };

/** A port that Spark listens on. 0 stands for any free one. */
export const listeningPort: Kind = {
  expected: "0, or a port from 1024 to 65535",
  parse: (value) => count(0, 0).parse(value) ?? count(1024, 65_535).parse(value),
};

export function decimal(range = "", isInRange: (value: number) => boolean = () => true): Kind {
  return {
    expected: `a number ${range}`.trim(),
    parse(value) {
      const number = Number(/^([+\d.e-]+)[df]?$/i.exec(value)?.[1]);
      return !Number.isNaN(number) && isInRange(number) ? number : undefined;
    },
  };
}

/** Gives milliseconds. Spark reads a bare number as `unit`, and rounds down to whole ones before it checks `least`. */
export function time(unit: "s" | "ms", least?: 0 | 1): Kind {
  const step = unit === "s" ? SECOND : 1;
  return {
    expected: `a whole number with us, ms, s, min, h or d${least === undefined ? "" : `, of ${least}${unit} or more`}`,
    parse(value) {
      const [, amount, suffix] = /^(-?\d{1,19})([a-z]+)?$/.exec(value.toLowerCase()) ?? [];
      const steps = Math.trunc((Number(amount) * (TIME_UNITS.get(suffix ?? unit) ?? Number.NaN)) / step);
      return steps >= (least ?? Number.NEGATIVE_INFINITY) ? steps * step : undefined;
    },
  };
}

/** Gives bytes. Spark reads a bare number as `unit`. The bounds are in MiB. */
export function size(unit: "b" | "k" | "m", { least = 0, below = Number.POSITIVE_INFINITY } = {}): Kind {
  const bounds = `${least > 0 ? `, of ${least}m or more` : ""}${Number.isFinite(below) ? `, below ${below}m` : ""}`;
  return {
    expected: `a whole number with k, m, g or t${bounds}`,
    parse(value) {
      const [, amount, suffix = unit] = /^(-?\d{1,19})(b|[kmgtp]b?)?$/.exec(value.toLowerCase()) ?? [];
      const bytes = Number(amount) * 1024 ** "bkmgtp".indexOf(suffix.charAt(0));
      return bytes >= least * 2 ** 20 && bytes < below * 2 ** 20 ? bytes : undefined;
    },
  };
}

/** `spark.mesos.constraints`, which Guava's splitter reads. It allows no empty entry and no repeated name. */
export const constraints = textThat("a list such as os:centos7;zone:a,b that names each attribute once", (value) => {
  const pairs = value === "" ? [] : value.split(";").map((entry) => entry.trim().split(":"));
  return pairs.every((pair) => pair.length === 2) && new Set(pairs.map(([name]) => name)).size === pairs.length;
});

export const labels = textThat(
  "a list such as team:etl,tier:batch",
  (value) => value === "" || javaSplit(value, /(?<!\\),/).every((label) => javaSplit(label, /(?<!\\):/).length === 2),
);

/** Spark only warns of an entry with too few or too many parts. */
export const portMappings = textThat("a list such as 8080:80:tcp", (value) =>
  value.split(",").every((mapping) => {
    const parts = javaSplit(mapping.trim(), /:/);
    return parts.length < 2 || parts.length > 3 || parts.slice(0, 2).every((port) => integer.parse(port) !== undefined);
  }),
);

/** Java drops empty parts at the end. */
function javaSplit(value: string, separator: RegExp): string[] {
  const parts = value.split(separator);
  return parts.slice(0, parts.findLastIndex(Boolean) + 1);
}
