import { createLogger } from "../cli/logger.js";
import { EXIT, paint } from "../cli/output.js";
import { systemClock } from "../common/clock.js";
import { type ListenAddress, type Listener, serve } from "../common/serve.js";
import { formatDuration, SECOND } from "../common/units.js";
import { Daemon } from "../reconciler/daemon.js";
import { startSimulator } from "../simulator/index.js";
import { type Show, type StepResult, stepLines } from "./print.js";
import { Repository } from "./repository.js";
import { Stage } from "./stage.js";
import { CLUSTER, ENCORE, STEPS } from "./steps.js";

const INTRODUCTION = [
  `The cluster is simulated: ${CLUSTER.masters} Mesos masters, Marathon ${CLUSTER.profile} and ${CLUSTER.agents} agents, on a clock that skips ahead.`,
  "The operator is the real one, with its default settings, and reaches the cluster over HTTP.",
  "Each step shows the operator's log, then what happened according to the simulator's own record.",
];

export async function tour(address: ListenAddress | undefined, show: Show, signal: AbortSignal): Promise<void> {
  const repository = await Repository.open();
  const sim = await startSimulator({ ...CLUSTER, start: Date.now() });
  const stage = new Stage(sim, repository, signal);
  let listener: Listener | undefined;
  try {
    listener = address && (await serve(address, stage.monitor.routes));
    show(INTRODUCTION);
    const steps: StepResult[] = [];
    for (const { title, event, play } of STEPS) {
      await play(stage);
      if (signal.aborted) {
        process.exitCode = EXIT.failed;
        return;
      }
      const step = { title, event, ...stage.endStep() };
      show(stepLines(step, steps.push(step)));
    }
    if (listener) await ENCORE.play(stage);
    show(closingLines(steps, listener), { simulated: true, steps, url: listener?.url });
    if (listener) await stayUp(stage, signal);
  } finally {
    await Promise.all([listener?.close(), stage.close()]);
    await sim.close();
  }
}

function closingLines(steps: readonly StepResult[], listener: Listener | undefined): string[] {
  const total = formatDuration(steps.reduce((sum, { duration }) => sum + duration, 0));
  const next = listener
    ? [ENCORE.event, `Watch it in real time at ${paint("bold", listener.url)}. Ctrl-C ends the demo.`]
    : [
        'Next: "demo --listen 9464" shows the status page, and "demo --serve" gives you the cluster to try commands on.',
      ];
  return ["", `That was ${total} of simulated time.`, ...next];
}

/** Hands over to the real daemon, with the cluster's time running at the real pace. */
async function stayUp({ sim, operator, repository, marathonHttp, monitor }: Stage, signal: AbortSignal) {
  sim.runAt(1);
  await new Daemon({
    operator: { ...operator, clock: { now: sim.clock.now, sleep: systemClock.sleep } },
    source: repository,
    interval: 5 * SECOND,
    events: marathonHttp,
    log: createLogger("info"),
    signal,
    onIteration(iteration) {
      monitor.record(iteration);
      // Nobody reads the record any more, and it would grow for as long as the demo is left up.
      sim.record.clear();
    },
  }).run();
}
