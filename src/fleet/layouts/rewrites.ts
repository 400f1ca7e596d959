/**
 * The ways in which Marathon stores a value otherwise than it was sent, beyond those that `canonicalForm` knows.
 * They are kept as digests, since the values may be secret.
 */

import { createHash } from "node:crypto";
import * as z from "zod";
import type { Difference } from "../../descriptor/drift.js";
import { formatJsonPath, stableStringify } from "../../descriptor/json.js";
import type { Json } from "../../descriptor/types.js";

/** By a field and the value that was sent for it: the values that Marathon has stored. The latest comes last. */
export const Rewrites = z.record(z.string(), z.array(z.string()));
export type Rewrites = z.infer<typeof Rewrites>;

/** Once Marathon has stored this many values for one that was sent, the field is its own to fill, host by host. */
const MAX_VALUES = 4;

/** How many are kept from earlier descriptors, whose tasks may still run. */
const MAX_EARLIER = 100;

/** Every release of Marathon stores these as they are sent. */
const VERBATIM = /^(cmd|args|env|labels|cpus|mem|constraints|container\.docker\.image)\b/;

export function isRewrite(difference: Difference, rewrites: Rewrites): boolean {
  const stored = rewrites[keyOf(difference)] ?? [];
  return stored.length >= MAX_VALUES || stored.includes(digest(difference.from));
}

/** Takes these differences between what was sent and what is stored for Marathon's own doing. */
export function withRewrites(rewrites: Rewrites, differences: readonly Difference[]): Rewrites {
  const current: Rewrites = {};
  for (const difference of differences) {
    const key = keyOf(difference);
    const stored = new Set([...(current[key] ?? rewrites[key] ?? []), digest(difference.from)]);
    current[key] = [...stored].slice(0, MAX_VALUES);
  }
  const earlier = Object.entries(rewrites).filter(([key]) => !current[key]);
  return { ...Object.fromEntries(earlier.slice(-MAX_EARLIER)), ...current };
}

/** Whether Marathon can be relied on to see this difference too. */
export function isCertainChange({ path }: Difference, rewrites: Rewrites): boolean {
  return VERBATIM.test(formatJsonPath(path)) && !Object.keys(rewrites).some((key) => key.startsWith(`${path[0]}:`));
}

function keyOf({ path, to }: Difference): string {
  return `${path[0]}:${digest([path, to ?? null])}`;
}

function digest(value: Json | undefined): string {
  const text = stableStringify(value ?? null);
  return createHash("sha256").update(text).digest("base64url").slice(0, 12);
}
