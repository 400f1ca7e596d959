import { describe, expect, test } from "vitest";
import { readRecording, recordingNames, type Step } from "./recording.js";
import { Divergence, Replay } from "./replayer.js";

const SEEDS = [1, 2, 3, 4, 5];
const SEEDS_TO_SEARCH = 400;

/**
 * What happened in these was partly chance: which old task a roll took, which pending instance got an offer,
 * which host was offered first, or when a check ran. The recording must be one of the outcomes that the simulator has.
 */
const BY_CHANCE = /^(04|27|30|32|33|35|37|38|39|44|45|46|64|65|70|88)-/;

/** By recording: a seed that has matched. It only shortens the search, which goes on if the simulator has changed. */
const LIKELY_SEED: Record<string, number> = {
  27: 2,
  30: 4,
  32: 48,
  33: 48,
  35: 3,
  37: 3,
  38: 208,
  44: 3,
  45: 2,
  46: 4,
  65: 3,
  70: 61,
};

/** Their subject is the event stream. */
const NOT_REPLAYED = /^73-/;

/** Tasks with limits could not start on the recorded agents, and 1.7 trips over a task id of a later release. */
function stepsOf(name: string): Step[] {
  const steps = readRecording(name);
  const keep = (wanted: (step: Extract<Step, { t: number }>) => boolean) =>
    steps.filter((step) => "note" in step || wanted(step));
  if (name.startsWith("39-")) return keep(({ t }) => t > 76);
  return name.startsWith("89-") ? keep(({ request }) => !JSON.stringify(request).includes("._app.")) : steps;
}

function findSeed(name: string, steps: readonly Step[]): Replay {
  const seeds = new Set([
    LIKELY_SEED[name.slice(0, 2)] ?? 1,
    ...Array.from({ length: SEEDS_TO_SEARCH }, (_, at) => at + 1),
  ]);
  let divergence: unknown;
  for (const seed of seeds) {
    try {
      return new Replay(name, steps, seed).run();
    } catch (error) {
      if (!(error instanceof Divergence)) throw error;
      divergence = error;
    }
  }
  throw divergence;
}

describe("the simulator does what the real Marathon did", () => {
  const names = recordingNames().filter((name) => !NOT_REPLAYED.test(name));

  test.each(names.filter((name) => !BY_CHANCE.test(name)))("%s, with any seed", (name) => {
    const steps = stepsOf(name);
    for (const seed of SEEDS) expect(new Replay(name, steps, seed).run().compared).toBeGreaterThan(3);
  });

  test.each(names.filter((name) => BY_CHANCE.test(name)))("%s, with some seed", (name) => {
    expect(findSeed(name, stepsOf(name)).compared).toBeGreaterThan(3);
  });
});

test.each([
  ["01-scale-down-with-pending", "v1.7"],
  ["25-kill-and-scale-twice", "v1.7"],
  ["80-v1.7-scale-down-with-pending", "v1.11"],
  ["85-v1.7-roll-marathon-tcp-check", "v1.11"],
  ["86-v1.7-leader-change-during-stuck-roll", "v1.11"],
])("the replay of %s fails on the other profile", (name, profile) => {
  expect(() => new Replay(profile, readRecording(name), 1).run()).toThrow(Divergence);
});
