import { z } from "zod";
import { UsageError } from "../common/errors.js";
import { DAY, Duration, formatDuration, SECOND, Share } from "../common/units.js";
import type { HostCount } from "../fleet/model/policy.js";
import { parseEndpoints } from "../http/endpoints.js";
import { isZkUrl, parseZkUrl } from "../zookeeper/address.js";
import { fileSecret, type Secret, variableSecret } from "./secret.js";
import { repositoryPath } from "./typed-path.js";

/** How one kind of value is written. */
export type Kind<T> = {
  /** Reads the value as the config file holds it. */
  readonly schema: z.ZodType<T>;
  /** Turns the text of a flag or variable into what the config file would hold, where that is not text. */
  readonly fromText?: (text: string) => unknown;
  /** Whether this text is a path, and so relative to the config file that holds it. */
  readonly isPath?: (text: string) => boolean;
  /** For a secret's file: takes the secret itself, from the variable whose name lacks `_FILE`. */
  readonly inline?: (value: string) => T;
};

const Text = z.string({ error: "expected text" }).min(1, "must not be empty");
const Toggle = z.boolean({ error: "expected true or false" });
const COUNT = "expected a whole number, 1 or more";
const Count = z.int({ error: COUNT }).min(1, COUNT);
const BOOLEANS = new Map(Object.entries({ true: true, yes: true, 1: true, false: false, no: false, 0: false }));

export const text: Kind<string> = { schema: Text };
export const path: Kind<string> = { schema: Text, isPath: () => true };
export const pathInRepository: Kind<string> = { schema: Text.transform(repositoryPath) };
export const share: Kind<number> = { schema: Share };
export const duration: Kind<number> = { schema: Duration };
export const toggle: Kind<boolean> = { schema: Toggle, fromText: (word) => BOOLEANS.get(word.toLowerCase()) };
export const count: Kind<number> = { schema: Count, fromText: (digits) => (/^\d+$/.test(digits) ? +digits : digits) };
export const secret: Kind<Secret> = { schema: Text.transform(fileSecret), isPath: () => true, inline: variableSecret };

const HOST_COUNT = "expected a whole number of hosts, 1 or more, or a share above 0% and up to 100%, such as 5%";

/** `Share` rounds to whole percents, but 0.4% of a large fleet is many hosts. 0% would read as "restart nothing". */
const HostShare = z
  .string()
  .transform((text) => ({ share: Number(/^(\d+(\.\d+)?)%$/.exec(text.trim())?.[1]) / 100 }))
  .refine(({ share }) => share > 0 && share <= 1, HOST_COUNT);

export const countOrShare: Kind<HostCount> = {
  schema: z.union([z.int({ error: HOST_COUNT }).min(1, HOST_COUNT), HostShare], { error: HOST_COUNT }),
  fromText: count.fromText,
};

export const list: Kind<readonly string[]> = {
  schema: z.array(Text, { error: "expected a list of text" }),
  fromText: (items) => items.split(",").map((item) => item.trim()),
};

/** Node fires a timer at once if it is set further ahead than about 24.8 days. */
const MAX_TIMER_DELAY = 24 * DAY;

/** A duration that a timer waits for. */
export const period: Kind<number> = {
  schema: Duration.refine(
    (length) => length > 0 && length <= MAX_TIMER_DELAY,
    `must be more than 0s and at most ${formatDuration(MAX_TIMER_DELAY)}`,
  ),
};

export const span: Kind<number> = { schema: Duration.refine((length) => length >= SECOND, "must be at least 1s") };

export function oneOf<const T extends string>(...words: [T, ...T[]]): Kind<T> {
  return { schema: z.enum(words, { error: `expected one of ${words.join(", ")}` }) };
}

export const role: Kind<string> = {
  schema: Text.refine(
    (name) => name === "*" || name.split("/").every((part) => /^(?!-|\.\.?$|\*$)[^\s\p{Cc}\\,]+$/u.test(part)),
    "expected one Mesos role, such as shuffle or eng/shuffle, or * for every agent",
  ),
};

const Urls = z
  .union([Text, z.array(Text).min(1)], { error: "expected a URL or a list of URLs" })
  .transform((urls) => [urls].flat().join(","));

export const urls: Kind<string> = { schema: Urls.superRefine(acceptedBy(parseEndpoints)) };

export const urlsOrZk: Kind<string> = {
  schema: Urls.superRefine(acceptedBy((place) => (isZkUrl(place) ? parseZkUrl(place) : parseEndpoints(place)))),
};

export const loginUrl: Kind<string> = {
  schema: Text.refine(
    (url) => URL.canParse(url) && /^https?:\/\/[^@]+$/.test(url),
    "expected an http(s) URL without credentials",
  ),
};

export const directoryOrZk: Kind<string> = {
  schema: Text.superRefine(
    acceptedBy((place) => {
      if (isZkUrl(place)) parseZkUrl(place);
      else if (/^\w+:\/\//.test(place)) throw new UsageError("expected a directory or a zk:// URL");
    }),
  ),
  isPath: (place) => !isZkUrl(place),
};

/** As git has it: a colon before the first slash makes a remote. */
export const repository: Kind<string> = { schema: Text, isPath: (place) => !/^[^/]*:/.test(place) };

type ListenAddress = { readonly host: string; readonly port: number };

const LISTEN = "expected a port, or an address and a port such as 0.0.0.0:9464 or [::1]:9464";

export const listenAddress: Kind<ListenAddress> = {
  schema: z.union([z.string(), z.int()], { error: LISTEN }).transform((address, context) => {
    const [, name, ipv6, port] = /^(?:(?:([\w.-]*)|\[([\da-f:.]+)\]):)?(\d{1,5})$/i.exec(String(address)) ?? [];
    if (Number(port) < 65536) return { host: name || ipv6 || "127.0.0.1", port: Number(port) };
    context.addIssue(LISTEN);
    return z.NEVER;
  }),
};

/** Makes a zod check of a parser that throws `UsageError`. */
function acceptedBy(parse: (text: string) => unknown) {
  return (value: string, context: z.RefinementCtx) => {
    try {
      parse(value);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      context.addIssue(error.message);
    }
  };
}
