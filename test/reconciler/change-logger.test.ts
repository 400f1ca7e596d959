import { pino } from "pino";
import { expect, test } from "vitest";
import { SECOND } from "../../src/common/units.js";
import { ChangeLogger } from "../../src/reconciler/change-logger.js";
import { RECIPE } from "../support/apps.js";
import { convergedRig, type Rig } from "../support/rig.js";

/** Gives a function that makes a pass, and returns all that has been logged so far. */
function logOf(r: Rig): () => Promise<string[]> {
  const lines: string[] = [];
  const changeLogger = new ChangeLogger(pino({ level: "info" }, { write: (line) => void lines.push(line) }));
  return async () => {
    const { plan, writes } = await r.pass();
    changeLogger.record({ kind: "passed", at: plan.report.at, duration: 0, report: plan.report, writes });
    return lines;
  };
}

test("a lasting warning is logged once, and a converged cluster then logs nothing", async () => {
  const r = await convergedRig();
  r.sim.agents.add({ reservations: { shuffle: { cpus: 2, mem: 2048 } } });
  const iteration = logOf(r);
  await iteration();
  await iteration();
  expect(await iteration()).toEqual([expect.stringContaining("port 7337 is not reserved")]);
});

test("a port in use is logged only once it has stayed so", async () => {
  const r = await convergedRig();
  r.sim.agents.add();
  r.deployByHand({ ...RECIPE, id: "/squatter" }, 1);
  const iteration = logOf(r);
  expect(await iteration()).toEqual([]);
  r.sim.advance(30 * SECOND);
  expect(await iteration()).toEqual([expect.stringContaining("another task holds port 7337")]);
});
