import { pino } from "pino";
import { expect, test } from "vitest";
import { SECOND } from "../../src/common/units.js";
import type { Iteration } from "../../src/fleet/model/report.js";
import { Daemon } from "../../src/reconciler/daemon.js";
import { rig } from "../support/rig.js";

test("an unexpected exception fails the pass, and is reported without the secrets in its text", async () => {
  const r = await rig();
  const stop = new AbortController();
  const iterations: Iteration[] = [];
  await new Daemon({
    operator: r.operator,
    source: { ...r.source, read: () => Promise.reject(new TypeError("cannot read password=hunter2")) },
    interval: 10 * SECOND,
    events: r.marathonHttp,
    log: pino({ enabled: false }),
    signal: stop.signal,
    onIteration: (iteration) => iterations.push(iteration) && stop.abort(),
  }).run();
  expect(iterations).toMatchObject([{ kind: "failed", message: "cannot read password=***" }]);
});
