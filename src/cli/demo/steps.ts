/** What the demo does to the cluster. What the operator does about it is not written down anywhere. */

import { SECOND } from "../../common/units.js";
import { objectOf } from "../../descriptor/json.js";
import { LAYOUT_LABEL } from "../../descriptor/traits.js";
import type { AppDefinition, JsonObject } from "../../descriptor/types.js";
import { belongsTo } from "../../fleet/layouts/per-agent/pinning.js";
import type { SimulatorOptions } from "../../simulator/index.js";
import type { Stage } from "./stage.js";

export const CLUSTER = { profile: "1.11", agents: 4, masters: 3 } as const satisfies SimulatorOptions;

type Step = { readonly title: string; readonly event: string; play(stage: Stage): Promise<void> };

const BLUE = "/shuffle-service-7337";
const GREEN = "/shuffle-service-7338";
const DYING = "agent-2.example.test";
const FAULTY = "agent-3.example.test";

function withEnv(app: AppDefinition, env: JsonObject): AppDefinition {
  return { ...app, env: { ...objectOf(app.env), ...env } };
}

function setHeap({ repository }: Stage, id: string, size: string): void {
  repository.commit(withEnv(repository.app(id), { SPARK_DAEMON_MEMORY: size }));
}

async function breakAndRevert(stage: Stage, id: string): Promise<void> {
  const good = stage.repository.app(id);
  stage.repository.commit({ ...good, cmd: `exit 1; ${good.cmd}` });
  await stage.settle();
  stage.repository.commit(good);
  await stage.settle();
}

async function failUntilBlacklisted(stage: Stage): Promise<void> {
  const mend = stage.sim.workload.behave(
    ({ hostname, app }) => hostname === FAULTY && belongsTo(GREEN, app.id),
    "crash",
  );
  await stage.until(({ atRest, report }) => atRest && report.blacklist.length > 0);
  mend();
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
    title: "A commit rolls out",
    event: "It gives the service a larger heap.",
    play(stage) {
      setHeap(stage, BLUE, "576m");
      return stage.settle();
    },
  },
  {
    title: "A broken commit is undone",
    event: "Its command exits at once. Its author reverts it only after the operator has dealt with it.",
    play: (stage) => breakAndRevert(stage, BLUE),
  },
  {
    title: "A second fleet, with one app for each agent",
    event: `A commit adds the service on port 7338, with the label ${LAYOUT_LABEL}=per-agent.`,
    play(stage) {
      const app = withEnv(stage.repository.app(BLUE), { SHUFFLE_PORT: "7338" });
      const labels = { [LAYOUT_LABEL]: "per-agent" };
      stage.repository.commit({ ...app, id: GREEN, portDefinitions: [{ port: 7338 }], labels });
      return stage.settle();
    },
  },
  {
    title: "A canary catches a broken commit",
    event: "The same mistake as before, in the per-agent fleet.",
    play: (stage) => breakAndRevert(stage, GREEN),
  },
  {
    title: "A canary clears a good commit",
    event: "The other hosts follow only when the first has stayed healthy.",
    play(stage) {
      setHeap(stage, GREEN, "640m");
      return stage.settle();
    },
  },
  {
    title: "An agent is blacklisted, and let back in",
    event: `The new service keeps crashing on ${FAULTY}. Somebody mends the host while it is blacklisted.`,
    async play(stage) {
      await failUntilBlacklisted(stage);
      await stage.until(({ atRest, report }) => atRest && report.blacklist.length === 0);
    },
  },
];

/** Gives the status page something to show. */
export const ENCORE: Pick<Step, "event" | "play"> = {
  event: "An agent joins without its reserved ports, the service crashes on another, and a commit starts to roll out.",
  async play(stage) {
    stage.sim.agents.add({ reservations: { shuffle: { cpus: 2, mem: 2048 } } });
    await failUntilBlacklisted(stage);
    setHeap(stage, GREEN, "576m");
  },
};
