import { pino } from "pino";
import { expect, test } from "vitest";
import { Journal } from "../../src/reconciler/journal.js";
import { convergedRig } from "../support/rig.js";

test("a lasting warning is logged once, and a converged cluster then logs nothing", async () => {
  const r = await convergedRig();
  r.sim.agents.add({ reservations: { shuffle: { cpus: 2, mem: 2048 } } });
  const lines: string[] = [];
  const journal = new Journal(pino({ level: "info" }, { write: (line) => void lines.push(line) }));
  for (let turn = 0; turn < 3; turn++) {
    const { plan, writes } = await r.pass();
    journal.record({ kind: "passed", at: plan.report.at, duration: 0, report: plan.report, writes });
  }
  expect(lines).toEqual([expect.stringContaining("port 7337 is not reserved")]);
});
