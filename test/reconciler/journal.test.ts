import { pino } from "pino";
import { expect, test } from "vitest";
import { SECOND } from "../../src/common/units.js";
import { Journal } from "../../src/reconciler/journal.js";
import { RECIPE } from "../support/apps.js";
import { convergedRig, type Rig } from "../support/rig.js";

/** Gives a function that makes a pass, and returns all that has been logged so far. */
function journalOf(r: Rig): () => Promise<string[]> {
  const lines: string[] = [];
  const journal = new Journal(pino({ level: "info" }, { write: (line) => void lines.push(line) }));
  return async () => {
    const { plan, writes } = await r.pass();
    journal.record({ kind: "passed", at: plan.report.at, duration: 0, report: plan.report, writes });
    return lines;
  };
}

test("a lasting warning is logged once, and a converged cluster then logs nothing", async () => {
  const r = await convergedRig();
  r.sim.agents.add({ reservations: { shuffle: { cpus: 2, mem: 2048 } } });
  const turn = journalOf(r);
  await turn();
  await turn();
  expect(await turn()).toEqual([expect.stringContaining("port 7337 is not reserved")]);
});

test("a port in use is logged only once it has stayed so", async () => {
  const r = await convergedRig();
  r.sim.agents.add();
  r.deployByHand({ ...RECIPE, id: "/squatter" }, 1);
  const turn = journalOf(r);
  expect(await turn()).toEqual([]);
  r.sim.advance(30 * SECOND);
  expect(await turn()).toEqual([expect.stringContaining("another task holds port 7337")]);
});
