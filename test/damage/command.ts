/** Runs the real command in this process, on the simulator's clock, so that minutes of `--wait` take no time. */

import { vi } from "vitest";
import { EXIT_CODE } from "../../src/cli/output.js";
import { createProgram } from "../../src/cli/program.js";
import { systemClock } from "../../src/common/clock.js";
import { OperationError, UsageError } from "../../src/common/errors.js";
import { MINUTE, SECOND } from "../../src/common/units.js";
import type { Simulator } from "../../src/simulator/index.js";

/** The pauses of `--wait` double while it writes nothing, which saves most of the passes. */
const [FIRST_PAUSE, MAX_PAUSE] = [15 * SECOND, 2 * MINUTE];

type Options = { readonly cwd: string; eachSecond(): void };

export async function runCommand(sim: Simulator, args: readonly string[], { cwd, eachSecond }: Options) {
  let output = "";
  const record = (text: string | Uint8Array) => {
    output += text;
    return true;
  };
  let [pause, writes] = [FIRST_PAUSE, sim.record.writes.length];
  const sleep = async () => {
    pause = sim.record.writes.length > writes ? FIRST_PAUSE : Math.min(2 * pause, MAX_PAUSE);
    writes = sim.record.writes.length;
    passTime(sim, pause, eachSecond);
  };
  const spies = [
    vi.spyOn(process.stdout, "write").mockImplementation(record),
    vi.spyOn(process.stderr, "write").mockImplementation(record),
    vi.spyOn(systemClock, "now").mockImplementation(sim.clock.now),
    vi.spyOn(systemClock, "sleep").mockImplementation(sleep),
  ];
  const [home, listeners] = [process.cwd(), new Set(process.listeners("SIGINT"))];
  process.chdir(cwd);
  try {
    const servers = ["--mesos", sim.mesosUrl, "--marathon", sim.marathonUrl];
    await createProgram().parseAsync([...args, ...servers, "--log-level", "warn"], { from: "user" });
    return { code: Number(process.exitCode), output };
  } catch (error) {
    // Anything else would reach the user as an unexpected failure.
    if (!(error instanceof UsageError || error instanceof OperationError)) throw error;
    return { code: error instanceof UsageError ? EXIT_CODE.usage : EXIT_CODE.failed, output: output + error.message };
  } finally {
    process.exitCode = undefined;
    process.chdir(home);
    for (const spy of spies) spy.mockRestore();
    for (const added of process.listeners("SIGINT")) {
      if (!listeners.has(added)) process.off("SIGINT", added).off("SIGTERM", added);
    }
  }
}

export function passTime(sim: Simulator, duration: number, eachSecond: () => void): void {
  for (let left = duration; left > 0; left -= SECOND) {
    sim.advance(SECOND);
    eachSecond();
  }
}
