/** Wires up the daemon. */

import { setFlagsFromString } from "node:v8";
import type { Logger } from "pino";
import { systemClock } from "../common/clock.js";
import { UsageError } from "../common/errors.js";
import { serve } from "../common/serve.js";
import { MINUTE } from "../common/units.js";
import type { Iteration } from "../fleet/model/report.js";
import { localMarathon } from "../marathon/leader.js";
import type { Api } from "../monitor/metrics.js";
import { Monitor } from "../monitor/monitor.js";
import { Daemon } from "../reconciler/daemon.js";
import { LeaderElection } from "../reconciler/election.js";
import { loadZkAuth } from "../settings/credentials.js";
import { zookeeperLease } from "../state/lease.js";
import { isZkUrl, parseZkUrl } from "../zookeeper/address.js";
import { createLogger } from "./logger.js";
import { printJson } from "./output.js";
import { withSession } from "./session.js";
import type { Settings } from "./settings.js";
import { createShutdownSignal } from "./shutdown.js";

export async function runDaemon(settings: Settings): Promise<void> {
  if (settings.policy.blacklist.quarantine && settings.followLeader && !isZkUrl(settings.state)) {
    const cause = "after a change of leader nobody would reactivate a quarantined agent";
    throw new UsageError(
      `blacklist.quarantine needs shared state, or ${cause}; give --state zk://…, or --no-follow-leader`,
    );
  }
  // A pass keeps almost nothing, but V8 would let the garbage of several passes pile up. A hard limit could crash the
  // daemon.
  setFlagsFromString("--heap-growing-percent=15");
  const signal = createShutdownSignal();
  const log = createLogger(settings.logLevel);
  const monitor = new Monitor({ clock: systemClock, stuckAfter: maxIterationTime(settings) });
  const listener = settings.listen && (await serve(settings.listen, monitor.routes));
  if (listener) log.info({ url: listener.url }, "serving the status page, health and metrics");
  try {
    await runReconcileLoop(settings, { monitor, log, signal });
  } finally {
    await listener?.close();
  }
}

/** A failing pass can first wait for every retry on every endpoint, which must not count as a hang. */
function maxIterationTime({ interval, requestTimeout }: Settings): number {
  return interval + Math.max(5 * MINUTE, 20 * requestTimeout);
}

type DaemonEnvironment = { readonly monitor: Monitor; readonly log: Logger; readonly signal: AbortSignal };

async function runReconcileLoop(settings: Settings, { monitor, log, signal }: DaemonEnvironment): Promise<void> {
  const onError = (api: Api) => monitor.recordError(api);
  await withSession(settings, { onError, signal }, async ({ operator, source, marathonHttp }) => {
    const onIteration = (iteration: Iteration) => {
      monitor.record(iteration);
      if (settings.json && iteration.kind === "passed" && iteration.writes.length > 0) {
        printJson({ ...iteration.report, writes: iteration.writes }, { oneLine: true });
      }
    };
    const { state, followLeader } = settings;
    const lease = isZkUrl(state) ? zookeeperLease(parseZkUrl(state), await loadZkAuth(settings)) : undefined;
    const election = new LeaderElection({
      lease,
      localMarathon: followLeader ? () => localMarathon(marathonHttp) : undefined,
    });
    log.info({ source: source.name, state: operator.store.location, role: settings.policy.role }, "started");
    const daemon = new Daemon({
      operator,
      source,
      sourceInterval: settings.git === undefined ? undefined : settings.gitInterval,
      interval: settings.interval,
      events: marathonHttp,
      election,
      probeTimeout: settings.probe ? settings.probeTimeout : undefined,
      driversInterval: settings.drivers ? settings.driversInterval : undefined,
      log,
      signal,
      onIteration,
    });
    await daemon.run().finally(() => lease?.close());
    log.info("stopped");
  });
}
