/** The real operator, as a process that can be killed at any step and that keeps nothing but its store. */

import { OperationError, UsageError } from "../../src/common/errors.js";
import type { Policy } from "../../src/fleet/model/policy.js";
import type { State } from "../../src/fleet/model/state.js";
import { MarathonClient } from "../../src/marathon/client.js";
import { MesosClient } from "../../src/mesos/client.js";
import type { Operator } from "../../src/reconciler/observe.js";
import { type Pass, runPass } from "../../src/reconciler/pass.js";
import { readSource } from "../../src/reconciler/read-source.js";
import { defaultPolicy } from "../../src/settings/resolve.js";
import type { Store } from "../../src/state/store.js";
import { directClient } from "../support/direct-client.js";
import { serializingStore } from "../support/serializing-store.js";
import type { Trap } from "./histories.js";
import type { World } from "./world.js";

type Kill = Extract<Trap, { kind: "kill" }>;

class Killed extends Error {
  constructor(readonly downtime: number) {
    super("killed");
  }
}

export class MortalOperator {
  policy: Policy;
  readonly #stored = serializingStore();
  #process: Omit<Operator, "policy">;
  #kills: (Kill & { skip: number })[] = [];
  #updates = 0;

  constructor(
    private readonly world: World,
    private readonly onDeath: () => void,
  ) {
    const { quarantine, maxUnavailable, idleDeadline } = world.history;
    this.policy = {
      ...defaultPolicy,
      // Pruning and every restart are allowed, so that nothing but doubt stands between a bad commit and the fleets.
      prune: true,
      allowRestart: ["*"],
      rollout: { ...defaultPolicy.rollout, maxUnavailable, idleDeadline },
      blacklist: { ...defaultPolicy.blacklist, quarantine },
    };
    this.#process = this.#start();
  }

  doom(kill: Kill): void {
    this.#kills.push({ ...kill });
  }

  spare(): void {
    this.#kills = [];
  }

  /** Nothing, if the pass failed or was killed. */
  async pass(): Promise<Pass | undefined> {
    const { world } = this;
    this.#updates = 0;
    try {
      const reading = await readSource(world.repository, world.sim.clock);
      return await runPass({ ...this.#process, policy: this.policy }, { scope: "reconcile", reading });
    } catch (error) {
      if (!(error instanceof Killed || error instanceof OperationError || error instanceof UsageError)) throw error;
      world.tell(`  the pass ends: ${error.message.slice(0, 100)}`);
      if (error instanceof Killed) {
        this.onDeath();
        world.advance(error.downtime);
        this.#process = this.#start();
      }
      return undefined;
    }
  }

  #start(): Omit<Operator, "policy"> {
    const { sim } = this.world;
    const mesos = new MesosClient(directClient(sim, "Mesos", sim.mesosUrl));
    const marathon = new MarathonClient(directClient(sim, "Marathon", sim.marathonUrl));
    const write = <Call, Outcome>(client: { write(call: Call): Promise<Outcome> }) => {
      return (call: Call) =>
        this.#step(async () => {
          const outcome = await client.write(call);
          this.world.tell(`  ${JSON.stringify(call, brief)} ${JSON.stringify(outcome).slice(0, 140)}`);
          return outcome;
        });
    };
    return {
      clock: sim.clock,
      store: this.#store(),
      mesos: { observe: () => mesos.observe(), frameworks: () => mesos.frameworks(), write: write(mesos) },
      marathon: { observe: (...wanted) => marathon.observe(...wanted), write: write(marathon) },
    };
  }

  #store(): Store<State> {
    const { update } = this.#stored;
    // A pass's first update comes in every pass, so counting it would spend the kills on idle ones.
    const first = (change: (current: State) => State) =>
      this.#kills[0]?.skip === 0 ? this.#step(() => update(change)) : update(change);
    return {
      ...this.#stored,
      update: (change) => (this.#updates++ === 0 ? first(change) : this.#step(() => update(change))),
    };
  }

  async #step<T>(work: () => Promise<T>): Promise<T> {
    this.#mayDie();
    const result = await work();
    this.#mayDie();
    return result;
  }

  #mayDie(): void {
    const [kill] = this.#kills;
    if (!kill || kill.skip-- > 0) return;
    this.#kills.shift();
    throw new Killed(kill.downtime);
  }
}

function brief(key: string, value: { id?: string; instances?: number; env?: object; upgradeStrategy?: object }) {
  if (key !== "app" && key !== "running") return value;
  const release = value.env && "RELEASE" in value.env ? value.env.RELEASE : undefined;
  return `${value.id} x${value.instances} release ${release} ${Object.values(value.upgradeStrategy ?? {})}`;
}
