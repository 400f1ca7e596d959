/** A slip never stops a service. `DAMAGE_STORIES` sets how many random stories, and `DAMAGE_SEED` which. */

import fc from "fast-check";
import { test } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import { LAYOUTS, PROFILES } from "../support/rig.js";
import { play, type Story } from "./play.js";
import { CONFIG, goodFiles, type Site } from "./site.js";
import { type Slip, slipsIn } from "./slips.js";

const numRuns = Number(process.env.DAMAGE_STORIES ?? 12);
const seed = Number(process.env.DAMAGE_SEED ?? 7);

const stories: fc.Arbitrary<Story> = fc
  .record({
    profile: fc.constantFrom(...PROFILES),
    layout: fc.constantFrom(...LAYOUTS),
    source: fc.constantFrom("directory", "git"),
  })
  .chain((site) =>
    fc.record({
      site: fc.constant(site),
      command: fc.constantFrom("reconcile", "sync"),
      slips: fc.array(slipsIn(goodFiles(site)), { minLength: 1, maxLength: 2 }),
    }),
  );

test(
  `${numRuns} random stories of one or two slips`,
  // A story is as small as it needs to be, and shrinking it would only take time.
  () => fc.assert(fc.asyncProperty(stories, play), { numRuns, seed, unbiased: true, endOnFailure: true }),
  2 * MINUTE + 10 * numRuns * SECOND,
);

const SITE: Site = { profile: "1.11", layout: "single", source: "directory" };
const [SERVICE, WEB] = [
  { file: "ops/service.json", at: [] },
  { file: "ops/web.json", at: [] },
];

// Random stories seldom hit the few keys that matter most.
test.each<[string, Slip, Partial<Site>?]>([
  ["a fleet's misspelt constraints", { ...SERVICE, kind: "misspell", key: "constraints", as: "constraint" }],
  ["a fleet without its constraints", { ...SERVICE, kind: "drop", key: "constraints" }],
  ["a service that no longer reserves its port", { ...SERVICE, kind: "drop", key: "requirePorts" }],
  ["a fleet without its layout", { ...SERVICE, kind: "drop", key: "labels" }, { layout: "per-agent" }],
  ["a group without its id", { file: "ops/tools/history.json", at: [], kind: "drop", key: "id" }],
  ["a plain app without its count", { ...WEB, kind: "drop", key: "instances" }],
  ["a broken app with no health check", { file: "ops/tools/history.json", at: ["apps", 0], kind: "drop", key: "env" }],
  ['a config without "fleet": false', { file: CONFIG, at: ["apps"], kind: "drop", key: "/tools/history" }],
  ["a renamed file", { kind: "rename", file: WEB.file, as: "ops/web.jsonc" }],
  ["a fleet's missing file", { kind: "remove", file: SERVICE.file }],
  ["a missing directory", { kind: "remove", file: "ops/tools" }],
  ["a directory that a commit deletes, which is an order", { kind: "remove", file: "ops/tools" }, { source: "git" }],
])("%s", (_, slip, site) => play({ site: { ...SITE, ...site }, command: "reconcile", slips: [slip] }));
