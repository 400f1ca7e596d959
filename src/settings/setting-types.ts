import * as z from "zod";
import { UsageError } from "../common/errors.js";
import type { ListenAddress } from "../common/serve.js";
import { DAY, Duration, formatDuration, SECOND, Share } from "../common/units.js";
import type { HostCount } from "../fleet/model/policy.js";
import { parseEndpoints } from "../http/endpoints.js";
import { isZkUrl, parseZkUrl } from "../zookeeper/address.js";
import { normaliseRepositoryPath } from "./expand-path.js";
import { type Secret, secretFromFile, secretFromVariable } from "./secret.js";

/** How a setting's value is parsed. */
export type SettingType<T> = {
  /** Parses the value as it is written in the config file. */
  readonly schema: z.ZodType<T>;
  /**
   * Converts the text of a flag or variable to the config file's form. It is needed only if that form is not a string.
   */
  readonly fromText?: (text: string) => unknown;
  /** Whether the text is a path. A path in a config file is relative to that file. */
  readonly isPath?: (text: string) => boolean;
  /** For a setting that names a secret's file: wraps the secret itself, from the same variable without `_FILE`. */
  readonly fromInlineSecret?: (value: string) => T;
};

const Text = z.string({ error: "expected text" }).min(1, "must not be empty");
const BooleanValue = z.boolean({ error: "expected true or false" });
const EXPECTED_COUNT = "expected a whole number, 1 or more";
const Count = z.int({ error: EXPECTED_COUNT }).min(1, EXPECTED_COUNT);
const BOOLEANS = new Map(Object.entries({ true: true, yes: true, 1: true, false: false, no: false, 0: false }));

export const text: SettingType<string> = { schema: Text };
export const path: SettingType<string> = { schema: Text, isPath: () => true };
export const pathInRepository: SettingType<string> = { schema: Text.transform(normaliseRepositoryPath) };
export const share: SettingType<number> = { schema: Share };
export const duration: SettingType<number> = { schema: Duration };
export const toggle: SettingType<boolean> = {
  schema: BooleanValue,
  fromText: (word) => BOOLEANS.get(word.toLowerCase()),
};
export const count: SettingType<number> = {
  schema: Count,
  fromText: (digits) => (/^\d+$/.test(digits) ? +digits : digits),
};
export const secret: SettingType<Secret> = {
  schema: Text.transform(secretFromFile),
  isPath: () => true,
  fromInlineSecret: secretFromVariable,
};

const EXPECTED_HOST_COUNT =
  "expected a whole number of hosts, 1 or more, or a share above 0% and up to 100%, such as 5%";

/**
 * `Share` rounds to whole percents, but 0.4% of a large fleet is many hosts. 0% is refused, as it suggests no restarts.
 */
const HostShare = z
  .string()
  .transform((text) => ({ share: Number(/^(\d+(\.\d+)?)%$/.exec(text.trim())?.[1]) / 100 }))
  .refine(({ share }) => share > 0 && share <= 1, EXPECTED_HOST_COUNT);

export const countOrShare: SettingType<HostCount> = {
  schema: z.union([z.int({ error: EXPECTED_HOST_COUNT }).min(1, EXPECTED_HOST_COUNT), HostShare], {
    error: EXPECTED_HOST_COUNT,
  }),
  fromText: count.fromText,
};

export const list: SettingType<readonly string[]> = {
  schema: z.array(Text, { error: "expected a list of text" }),
  fromText: (items) => items.split(",").map((item) => item.trim()),
};

/** Node fires a timer at once if it is set further ahead than about 24.8 days. */
const MAX_TIMER_DELAY = 24 * DAY;

/** A duration that a timer waits for. */
export const timerDuration: SettingType<number> = {
  schema: Duration.refine(
    (length) => length > 0 && length <= MAX_TIMER_DELAY,
    `must be more than 0s and at most ${formatDuration(MAX_TIMER_DELAY)}`,
  ),
};

export const durationOfAtLeast1s: SettingType<number> = {
  schema: Duration.refine((length) => length >= SECOND, "must be at least 1s"),
};

export function oneOf<const T extends string>(...words: [T, ...T[]]): SettingType<T> {
  return { schema: z.enum(words, { error: `expected one of ${words.join(", ")}` }) };
}

export const role: SettingType<string> = {
  schema: Text.refine(
    (name) => name === "*" || name.split("/").every((part) => /^(?!-|\.\.?$|\*$)[^\s\p{Cc}\\,]+$/u.test(part)),
    "expected one Mesos role, such as shuffle or eng/shuffle, or * for every agent",
  ),
};

const Urls = z
  .union([Text, z.array(Text).min(1)], { error: "expected a URL or a list of URLs" })
  .transform((urls) => [urls].flat().join(","));

export const urls: SettingType<string> = { schema: Urls.superRefine(validateWith(parseEndpoints)) };

export const urlsOrZk: SettingType<string> = {
  schema: Urls.superRefine(
    validateWith((location) => (isZkUrl(location) ? parseZkUrl(location) : parseEndpoints(location))),
  ),
};

export const loginUrl: SettingType<string> = {
  schema: Text.refine(
    (url) => URL.canParse(url) && /^https?:\/\/[^@]+$/.test(url),
    "expected an http(s) URL without credentials",
  ),
};

export const directoryOrZk: SettingType<string> = {
  schema: Text.superRefine(
    validateWith((location) => {
      if (isZkUrl(location)) parseZkUrl(location);
      else if (/^\w+:\/\//.test(location)) throw new UsageError("expected a directory or a zk:// URL");
    }),
  ),
  isPath: (location) => !isZkUrl(location),
};

/** As in git, a colon before the first slash means a remote URL. */
export const repository: SettingType<string> = { schema: Text, isPath: (location) => !/^[^/]*:/.test(location) };

const EXPECTED_LISTEN_ADDRESS = "expected a port, or an address and a port such as 0.0.0.0:9464 or [::1]:9464";

export const listenAddress: SettingType<Required<ListenAddress>> = {
  schema: z.union([z.string(), z.int()], { error: EXPECTED_LISTEN_ADDRESS }).transform((address, context) => {
    const [, name, ipv6, port] = /^(?:(?:([\w.-]*)|\[([\da-f:.]+)\]):)?(\d{1,5})$/i.exec(String(address)) ?? [];
    if (Number(port) < 65536) return { host: name || ipv6 || "127.0.0.1", port: Number(port) };
    context.addIssue(EXPECTED_LISTEN_ADDRESS);
    return z.NEVER;
  }),
};

/** Makes a zod check of a parser that throws `UsageError`. */
function validateWith(parse: (text: string) => unknown) {
  return (value: string, context: z.RefinementCtx) => {
    try {
      parse(value);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      context.addIssue(error.message);
    }
  };
}
