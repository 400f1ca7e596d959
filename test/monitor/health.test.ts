import { expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { convergedRig } from "../support/rig.js";
import { STUCK_AFTER, startMonitor } from "./support.js";

async function daemon() {
  const rig = await convergedRig();
  const m = await startMonitor(rig);
  const codes = () => Promise.all(["/healthz", "/readyz", "/status"].map(async (path) => (await m.get(path)).status));
  const fleetSeries = async () => Object.keys(await m.metrics()).filter((series) => series.startsWith("fleet_"));
  return { ...m, sim: rig.sim, codes, fleetSeries };
}

test("it is healthy from the start, and ready after its first pass", async () => {
  const { codes, pass, get } = await daemon();
  expect(await codes()).toEqual([200, 503, 503]);
  const report = await pass();
  expect(await codes()).toEqual([200, 200, 200]);
  expect(JSON.parse((await get("/status")).body)).toEqual(report);
});

test("a standby is healthy and ready, and says nothing about the fleets that it once led", async () => {
  const { codes, pass, iteration, metrics, fleetSeries, get } = await daemon();
  await pass();
  expect(await fleetSeries()).not.toEqual([]);
  iteration({ kind: "standby" });
  expect([await codes(), await fleetSeries(), (await metrics()).leader]).toEqual([[200, 200, 503], [], 0]);
  expect((await get("/")).body).not.toContain("agent-1");
  iteration({ kind: "failed", message: "Marathon is down" });
  expect(await fleetSeries()).toEqual([]);
});

test("passes that fail for an hour are not a stuck loop", async () => {
  const { sim, codes, iteration, get } = await daemon();
  for (let elapsed = 0; elapsed < HOUR; elapsed += MINUTE) {
    sim.advance(MINUTE);
    iteration({ kind: "failed", message: "Mesos is down\u001b[2J" });
  }
  expect(await codes()).toEqual([200, 503, 503]);
  expect((await get("/readyz")).body).toBe("failing: Mesos is down\\u001b[2J\n");
});

test.each([
  { kind: "failed", message: "Mesos is down" },
  { kind: "locked", holder: "another" },
] as const)("the last report outlives $kind turns by a minute", async (outcome) => {
  const { sim, pass, iteration, metrics, fleetSeries, get } = await daemon();
  await pass();
  iteration(outcome);
  sim.advance(59 * SECOND);
  iteration(outcome);
  expect((await metrics()).leader).toBe(1);
  sim.advance(SECOND);
  expect([await fleetSeries(), (await metrics()).leader, (await get("/status")).status]).toEqual([[], 0, 503]);
  expect((await get("/")).body).toMatch(/<main class="stale">.*agent-1/s);
  await pass();
  expect((await metrics()).leader).toBe(1);
});

test.each([false, true])("health fails when no iteration ends for too long (after a first one: %s)", async (begun) => {
  const { sim, codes, pass, metrics, fleetSeries } = await daemon();
  if (begun) await pass();
  sim.advance(STUCK_AFTER);
  expect((await codes())[0]).toBe(200);
  sim.advance(1);
  expect([await codes(), await fleetSeries(), (await metrics()).healthy]).toEqual([[503, 503, 503], [], 0]);
  await pass();
  expect(await codes()).toEqual([200, 200, 200]);
});

test("the sleep after a slow iteration does not count as a hang", async () => {
  const { sim, codes, iteration } = await daemon();
  iteration({ kind: "standby" }, 4 * MINUTE);
  sim.advance(STUCK_AFTER + 4 * MINUTE);
  expect((await codes())[0]).toBe(200);
});
