/** Promises 1 to 7, 9 and 10 under random faults. `MODEL_HISTORIES` sets how many histories, and `MODEL_SEED` which. */

import fc from "fast-check";
import { test } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import { EVERY_KIND } from "../support/rig.js";
import { histories } from "./histories.js";
import { play } from "./play.js";

const numRuns = Math.ceil(Number(process.env.MODEL_HISTORIES ?? 40) / EVERY_KIND.length);
const seed = Number(process.env.MODEL_SEED ?? 7);

test.each(EVERY_KIND.map((kind, index) => ({ ...kind, index })))(
  `${numRuns} histories on Marathon $profile, $layout layout`,
  ({ profile, layout, index }) =>
    fc.assert(
      fc.asyncProperty(histories(profile, layout), async (history) => void (await play(history))),
      { numRuns, seed: seed * EVERY_KIND.length + index, unbiased: true, includeErrorInReport: true },
    ),
  5 * MINUTE + 2 * numRuns * SECOND,
);
