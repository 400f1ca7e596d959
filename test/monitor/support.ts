import { onTestFinished } from "vitest";
import { serve } from "../../src/common/serve.js";
import { MINUTE } from "../../src/common/units.js";
import type { IterationOutcome, Report } from "../../src/fleet/model/report.js";
import { Monitor } from "../../src/monitor/monitor.js";
import type { Rig } from "../support/rig.js";

export const STUCK_AFTER = 5 * MINUTE;

/** A monitor served on loopback, on the clock of the rig's cluster. */
export async function startMonitor(rig: Rig) {
  const { clock } = rig.sim;
  const monitor = new Monitor({ clock, stuckAfter: STUCK_AFTER });
  const listener = await serve({ port: 0 }, monitor.routes);
  let closed: Promise<void> | undefined;
  const close = () => {
    closed ??= listener.close();
    return closed;
  };
  onTestFinished(close);
  const iteration = (outcome: IterationOutcome, duration = 0) =>
    monitor.record({ ...outcome, at: clock.now() - duration, duration });
  const get = async (path: string) => {
    const response = await fetch(listener.url + path);
    return { status: response.status, body: await response.text() };
  };
  return {
    url: listener.url,
    close,
    iteration,
    get,
    metrics: async () => parseSamples((await get("/metrics")).body),
    async pass(extra: Partial<Report> = {}) {
      const { plan, writes } = await rig.pass();
      iteration({ kind: "passed", report: { ...plan.report, ...extra }, writes });
      return plan.report;
    },
  };
}

/** Values by series, such as `turns_total{outcome="passed"}`, without the operator's prefix. */
export function parseSamples(exposition: string): Record<string, number> {
  const samples = [...exposition.matchAll(/^shuffle_operator_(.+) (\S+)$/gm)];
  return Object.fromEntries(samples.map(([, series, value]) => [series, Number(value)]));
}

export const DRIVERS: Report["drivers"] = [
  { name: "nightly-etl", aborted: true, agents: [1], share: 0.25 },
  { name: "ad-hoc", aborted: false, agents: [1, 2], share: 0.5 },
].map(({ agents, ...driver }) => ({
  ...driver,
  frameworkId: driver.name,
  shutOut: agents.map((number) => ({ hostname: `agent-${number}.example.test`, agentId: `S${number}`, failures: 2 })),
  absent: [],
  advice: ["restart the application"],
}));

export const NO_PORTS = { reservations: { shuffle: { cpus: 2, mem: 2048 } } };
