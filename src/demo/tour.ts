import { createLogger } from "../cli/logger.js";
import { colourise, EXIT_CODE } from "../cli/output.js";
import { systemClock } from "../common/clock.js";
import { type ListenAddress, type Listener, serve } from "../common/serve.js";
import { formatDuration, SECOND } from "../common/units.js";
import { Daemon } from "../reconciler/daemon.js";
import { startSimulator } from "../simulator/index.js";
import { DemoHarness } from "./harness.js";
import { formatStep, type PrintOutput, type StepResult } from "./print.js";
import { DemoRepository } from "./repository.js";
import { CLUSTER, STATUS_PAGE_STEP, STEPS } from "./steps.js";

const INTRODUCTION = [
  `The cluster is simulated: ${CLUSTER.masters} Mesos masters, Marathon ${CLUSTER.profile} and ${CLUSTER.agents} agents, on a clock that skips ahead.`,
  "The operator is the real one, with its default settings, and reaches the cluster over HTTP.",
  "Each step shows the operator's log, then what happened according to the simulator's own record.",
];

export async function runTour(
  address: ListenAddress | undefined,
  print: PrintOutput,
  signal: AbortSignal,
): Promise<void> {
  const repository = await DemoRepository.open();
  const sim = await startSimulator({ ...CLUSTER, start: Date.now() });
  const demo = new DemoHarness(sim, repository, signal);
  let listener: Listener | undefined;
  try {
    listener = address && (await serve(address, demo.monitor.routes));
    print(INTRODUCTION);
    const steps: StepResult[] = [];
    for (const { title, event, run } of STEPS) {
      await run(demo);
      if (signal.aborted) {
        process.exitCode = EXIT_CODE.failed;
        return;
      }
      const step = { title, event, ...demo.endStep() };
      print(formatStep(step, steps.push(step)));
    }
    if (listener) await STATUS_PAGE_STEP.run(demo);
    print(formatClosing(steps, listener), { simulated: true, steps, url: listener?.url });
    if (listener) await runDaemonInRealTime(demo, signal);
  } finally {
    await Promise.all([listener?.close(), demo.close()]);
    await sim.close();
  }
}

function formatClosing(steps: readonly StepResult[], listener: Listener | undefined): string[] {
  const total = formatDuration(steps.reduce((sum, { duration }) => sum + duration, 0));
  const next = listener
    ? [STATUS_PAGE_STEP.event, `Watch it in real time at ${colourise("bold", listener.url)}. Ctrl-C ends the demo.`]
    : [
        'Next: "demo --listen 9464" shows the status page, and "demo --serve" gives you the cluster to try commands on.',
      ];
  return ["", `That was ${total} of simulated time.`, ...next];
}

/** Hands over to the real daemon, with the cluster's clock running in real time. */
async function runDaemonInRealTime(
  { sim, operator, repository, marathonHttp, monitor }: DemoHarness,
  signal: AbortSignal,
) {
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
