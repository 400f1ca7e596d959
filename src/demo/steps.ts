/** What the demo does to the cluster. The operator's response is not scripted. */

import { MINUTE, SECOND } from "../common/units.js";
import type { SimulatorOptions } from "../simulator/index.js";
import type { DemoHarness } from "./harness.js";
import { SERVICE_ID } from "./repository.js";

export const CLUSTER = { profile: "1.11", agents: 4, masters: 3 } as const satisfies SimulatorOptions;

type Step = { readonly title: string; readonly event: string; run(demo: DemoHarness): Promise<void> };

const DYING_HOST = "agent-2.example.test";
const FAULTY_HOST = "agent-3.example.test";

/** Returns a function that fixes the host. */
async function failUntilBlacklisted(demo: DemoHarness): Promise<() => void> {
  const fix = demo.sim.workload.behave(
    ({ hostname, app }) => hostname === FAULTY_HOST && app.id === SERVICE_ID,
    "crash",
  );
  await demo.reconcileUntil(({ atRest, report }) => atRest && report.blacklist.length > 0);
  return fix;
}

export const STEPS: readonly Step[] = [
  {
    title: "First deployment",
    event: "Marathon is empty. The descriptors are the shipped ones: the shuffle service and its cleaner.",
    run: (demo) => demo.reconcileUntilIdle(),
  },
  {
    title: "An agent joins",
    event: "Until it has the service, one executor placed there can hang a whole Spark application.",
    run(demo) {
      demo.sim.agents.add();
      return demo.reconcileUntilIdle();
    },
  },
  {
    title: "An agent dies",
    event: `${DYING_HOST} loses power. Just lowering the count could make Marathon kill a healthy task instead.`,
    async run(demo) {
      demo.sim.agents.crash(DYING_HOST);
      await demo.reconcileUntil(({ atRest }) => !atRest);
      await demo.reconcileUntilIdle();
    },
  },
  {
    title: "The Mesos master fails over",
    event: "The new leader at first knows no agent, which looks like a cluster that everybody has left.",
    async run(demo) {
      const failover = demo.sim.masters.beginFailover();
      demo.advanceTime(10 * SECOND);
      failover.recover();
      await demo.reconcileUntil(() => true);
      demo.advanceTime(5 * SECOND);
      failover.reregister();
      await demo.reconcileUntilIdle();
    },
  },
  {
    title: "An agent is blacklisted, and let back in",
    event: `The service keeps crashing on ${FAULTY_HOST}. Somebody fixes the host just as its time on the blacklist ends.`,
    async run(demo) {
      const fix = await failUntilBlacklisted(demo);
      await demo.reconcileUntil(({ report }) => report.blacklist.length === 0);
      fix();
      await demo.reconcileUntilIdle();
    },
  },
  {
    title: "A bad commit costs one host, and is undone",
    event: "Its heap is too small: the service turns healthy, and dies a minute later. Only the canary gets it.",
    run(demo) {
      demo.sim.workload.behave(({ app }) => app.env?.SPARK_DAEMON_MEMORY === "64m", { exitsAfter: MINUTE });
      demo.repository.commitHeapSize("64m");
      return demo.reconcileUntilIdle();
    },
  },
  {
    title: "A good commit rolls out",
    event: "It fixes the heap. The other hosts follow one by one, once the canary has run for 2 minutes.",
    run(demo) {
      demo.repository.commitHeapSize("576m");
      return demo.reconcileUntilIdle();
    },
  },
];

/** Gives the status page something to show. */
export const STATUS_PAGE_STEP: Pick<Step, "event" | "run"> = {
  event: "An agent joins without its reserved ports, the service crashes on another, and a commit starts to roll out.",
  async run(demo) {
    // A crash soon after a rollout would be blamed on the release, and not on the agent.
    demo.sim.advance(15 * MINUTE);
    demo.sim.agents.add({ reservations: { shuffle: { cpus: 2, mem: 2048 } } });
    const fix = await failUntilBlacklisted(demo);
    fix();
    demo.repository.commitHeapSize("600m");
  },
};
