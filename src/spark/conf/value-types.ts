/**
 * The types of Spark settings, each parsed as Spark parses it. They are named after Spark's `ConfigBuilder` methods.
 */

import { DAY, HOUR, MINUTE, SECOND } from "../../common/units.js";

export type ValueType = {
  /** Completes the sentence "the value must be …". */
  readonly expected: string;
  /** Undefined where Spark rejects the text. */
  readonly parse: (text: string) => boolean | number | string | undefined;
};

const MAX_INT = 2 ** 31 - 1;
const TIME_UNITS = new Map(Object.entries({ us: 0.001, ms: 1, s: SECOND, m: MINUTE, min: MINUTE, h: HOUR, d: DAY }));
const BOOLEANS = new Map(Object.entries({ true: true, false: false }));

export const stringConf: ValueType = { expected: "text", parse: (value) => value };
export const booleanConf: ValueType = {
  expected: "true or false",
  parse: (value) => BOOLEANS.get(value.toLowerCase()),
};

export function checkedStringConf(expected: string, isValid: (text: string) => boolean): ValueType {
  return { expected, parse: (value) => (isValid(value) ? value : undefined) };
}

export function enumConf(...words: readonly string[]): ValueType {
  return checkedStringConf(words.join(" or "), (value) => words.includes(value));
}

export function intRangeConf(min: number, max = MAX_INT): ValueType {
  return {
    expected: `a whole number from ${min} to ${max}`,
    parse: (value) => (/^[+-]?\d+$/.test(value) && +value >= min && +value <= max ? +value : undefined),
  };
}

export const intConf: ValueType = { ...intRangeConf(-MAX_INT - 1), expected: "a whole number" };

/** A port that Spark listens on. 0 stands for any free one. */
export const portConf: ValueType = {
  expected: "0, or a port from 1024 to 65535",
  parse: (value) => intRangeConf(0, 0).parse(value) ?? intRangeConf(1024, 65_535).parse(value),
};

export function doubleConf(range = "", isInRange: (value: number) => boolean = () => true): ValueType {
  return {
    expected: `a number ${range}`.trim(),
    parse(value) {
      const number = Number(/^([+\d.e-]+)[df]?$/i.exec(value)?.[1]);
      return !Number.isNaN(number) && isInRange(number) ? number : undefined;
    },
  };
}

/**
 * Parses to milliseconds. Spark reads a bare number as `unit`, and rounds down to whole units before it checks `min`.
 */
export function timeConf(unit: "s" | "ms", min?: 0 | 1): ValueType {
  const step = unit === "s" ? SECOND : 1;
  return {
    expected: `a whole number with us, ms, s, min, h or d${min === undefined ? "" : `, of ${min}${unit} or more`}`,
    parse(value) {
      const [, amount, suffix] = /^(-?\d{1,19})([a-z]+)?$/.exec(value.toLowerCase()) ?? [];
      const steps = Math.trunc((Number(amount) * (TIME_UNITS.get(suffix ?? unit) ?? Number.NaN)) / step);
      return steps >= (min ?? Number.NEGATIVE_INFINITY) ? steps * step : undefined;
    },
  };
}

/** Parses to bytes. Spark reads a bare number as `unit`. The bounds are in MiB. */
export function bytesConf(unit: "b" | "k" | "m", { min = 0, below = Number.POSITIVE_INFINITY } = {}): ValueType {
  const bounds = `${min > 0 ? `, of ${min}m or more` : ""}${Number.isFinite(below) ? `, below ${below}m` : ""}`;
  return {
    expected: `a whole number with k, m, g or t${bounds}`,
    parse(value) {
      const [, amount, suffix = unit] = /^(-?\d{1,19})(b|[kmgtp]b?)?$/.exec(value.toLowerCase()) ?? [];
      const bytes = Number(amount) * 1024 ** "bkmgtp".indexOf(suffix.charAt(0));
      return bytes >= min * 2 ** 20 && bytes < below * 2 ** 20 ? bytes : undefined;
    },
  };
}

/** `spark.mesos.constraints`, which Guava's splitter reads. It allows no empty entry and no repeated name. */
export const constraintsConf = checkedStringConf(
  "a list such as os:centos7;zone:a,b that names each attribute once",
  (value) => {
    const pairs = value === "" ? [] : value.split(";").map((entry) => entry.trim().split(":"));
    return pairs.every((pair) => pair.length === 2) && new Set(pairs.map(([name]) => name)).size === pairs.length;
  },
);

export const labelsConf = checkedStringConf(
  "a list such as team:etl,tier:batch",
  (value) => value === "" || javaSplit(value, /(?<!\\),/).every((label) => javaSplit(label, /(?<!\\):/).length === 2),
);

/** Spark only warns of an entry with too few or too many parts. */
export const portMappingsConf = checkedStringConf("a list such as 8080:80:tcp", (value) =>
  value.split(",").every((mapping) => {
    const parts = javaSplit(mapping.trim(), /:/);
    return parts.length < 2 || parts.length > 3 || parts.slice(0, 2).every((port) => intConf.parse(port) !== undefined);
  }),
);

/** Java drops empty parts at the end. */
function javaSplit(value: string, separator: RegExp): string[] {
  const parts = value.split(separator);
  return parts.slice(0, parts.findLastIndex(Boolean) + 1);
}
