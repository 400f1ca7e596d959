/** Runs the real command on the simulator's clock, so that minutes of `--wait` take no time. */

import { expect } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import type { Simulator } from "../../src/simulator/index.js";
import { runInProcess } from "../support/in-process.js";

/** The pauses of `--wait` double while it writes nothing, which saves most of the passes. */
const [FIRST_PAUSE, MAX_PAUSE] = [15 * SECOND, 2 * MINUTE];

type Options = { readonly cwd: string; readonly env: Record<string, string>; eachSecond(): void };

export async function runCommand(sim: Simulator, args: readonly string[], { eachSecond, ...options }: Options) {
  let [pause, writes] = [FIRST_PAUSE, sim.record.writes.length];
  const sleep = async () => {
    pause = sim.record.writes.length > writes ? FIRST_PAUSE : Math.min(2 * pause, MAX_PAUSE);
    writes = sim.record.writes.length;
    passTime(sim, pause, eachSecond);
  };
  const flags = ["--mesos", sim.mesosUrl, "--marathon", sim.marathonUrl, "--log-level", "warn"];
  const clock = { now: sim.clock.now, sleep };
  const { code, stdout, stderr } = await runInProcess([...args, ...flags], { ...options, clock });
  // An error that `eachSecond` throws also ends here.
  expect(stderr).not.toContain("unexpected failure");
  return { code, output: stdout + stderr };
}

export function passTime(sim: Simulator, duration: number, eachSecond: () => void): void {
  for (let left = duration; left > 0; left -= SECOND) {
    sim.advance(SECOND);
    eachSecond();
  }
}
