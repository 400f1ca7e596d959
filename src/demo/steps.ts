/** What the demo does to the cluster. What the operator does about it is not written down anywhere. */

import { MINUTE, SECOND } from "../common/units.js";
import type { SimulatorOptions } from "../simulator/index.js";
import { SERVICE } from "./repository.js";
import type { Stage } from "./stage.js";

export const CLUSTER = { profile: "1.11", agents: 4, masters: 3 } as const satisfies SimulatorOptions;

type Step = { readonly title: string; readonly event: string; play(stage: Stage): Promise<void> };

const DYING = "agent-2.example.test";
const FAULTY = "agent-3.example.test";

/** Gives the function that fixes the host. */
async function failUntilBlacklisted(stage: Stage): Promise<() => void> {
  const fix = stage.sim.workload.behave(({ hostname, app }) => hostname === FAULTY && app.id === SERVICE, "crash");
  await stage.until(({ atRest, report }) => atRest && report.blacklist.length > 0);
  return fix;
}

export const STEPS: readonly Step[] = [
  {
    title: "First deployment",
    event: "Marathon is empty. The descriptors are the shipped ones: the shuffle service and its cleaner.",
    play: (stage) => stage.settle(),
  },
  {
    title: "An agent joins",
    event: "Until it has the service, one executor placed there can hang a whole Spark application.",
    play(stage) {
      stage.sim.agents.add();
      return stage.settle();
    },
  },
  {
    title: "An agent dies",
    event: `${DYING} loses power. Just lowering the count could make Marathon kill a healthy task instead.`,
    async play(stage) {
      stage.sim.agents.crash(DYING);
      await stage.until(({ atRest }) => !atRest);
      await stage.settle();
    },
  },
  {
    title: "The Mesos master fails over",
    event: "The new leader at first knows no agent, which looks like a cluster that everybody has left.",
    async play(stage) {
      const failover = stage.sim.masters.beginFailover();
      stage.wait(10 * SECOND);
      failover.recover();
      await stage.until(() => true);
      stage.wait(5 * SECOND);
      failover.reregister();
      await stage.settle();
    },
  },
  {
    title: "An agent is blacklisted, and let back in",
    event: `The service keeps crashing on ${FAULTY}. Somebody fixes the host just as its time on the blacklist ends.`,
    async play(stage) {
      const fix = await failUntilBlacklisted(stage);
      await stage.until(({ report }) => report.blacklist.length === 0);
      fix();
      await stage.settle();
    },
  },
  {
    title: "A bad commit costs one host, and is undone",
    event: "Its heap is too small: the service turns healthy, and dies a minute later. Only the canary gets it.",
    play(stage) {
      stage.sim.workload.behave(({ app }) => app.env?.SPARK_DAEMON_MEMORY === "64m", { exitsAfter: MINUTE });
      stage.repository.commitHeap("64m");
      return stage.settle();
    },
  },
  {
    title: "A good commit rolls out",
    event: "It fixes the heap. The other hosts follow one by one, once the canary has run for 2 minutes.",
    play(stage) {
      stage.repository.commitHeap("576m");
      return stage.settle();
    },
  },
];

/** Gives the status page something to show. */
export const ENCORE: Pick<Step, "event" | "play"> = {
  event: "An agent joins without its reserved ports, the service crashes on another, and a commit starts to roll out.",
  async play(stage) {
    // A crash soon after a rollout would be blamed on the release, and not on the agent.
    stage.sim.advance(15 * MINUTE);
    stage.sim.agents.add({ reservations: { shuffle: { cpus: 2, mem: 2048 } } });
    const fix = await failUntilBlacklisted(stage);
    fix();
    stage.repository.commitHeap("600m");
  },
};
