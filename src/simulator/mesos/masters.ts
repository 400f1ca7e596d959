import { SECOND, type World } from "../world.js";
import type { Agents } from "./agents.js";
import type { MesosCluster } from "./cluster.js";

/** A failover in progress. Each step also takes those before it. */
type Failover = {
  /** The followers stop redirecting to the dead leader, and answer 503. */
  noLeader(): void;
  /** The new leader has not read its registry: it lists no agent at all, and the v1 API answers 503. */
  elect(): void;
  /** Every agent is in `recovered_slaves`. */
  recover(): void;
  /** The given agents move to `slaves`. Without a list all live ones do, which ends the failover. */
  reregister(hosts?: readonly string[]): void;
};

type FailoverOptions = {
  /** How long Marathon's leader, which exits, stays down after the election. None by default. */
  readonly marathonDowntime?: number;
  /** The same master is started again at once, and wins. It follows its old self until that session has ended. */
  readonly restart?: boolean;
};

const PHASES = ["leader-dead", "no-leader", "registry-unread", "serving"] as const;
type Phase = (typeof PHASES)[number];

/** Who leads the Mesos masters, and what they let a client see. */
export class Masters {
  leader = 0;
  phase: Phase = "serving";
  electedAt: number;
  /** Roles whose reservations an ACL hides. */
  hiddenRoles: readonly string[] = [];
  /** Where it hides them: `slaves` is a master that authenticates only its read-write endpoints. */
  hiddenFrom: "everything" | "slaves" = "everything";
  /** The leader of a failover is running again. */
  restarted = false;
  private failovers = 0;

  constructor(
    private readonly world: World,
    private readonly parts: { cluster: MesosCluster; agents: Agents; onElection(marathonDowntime: number): void },
    readonly addresses: readonly string[],
  ) {
    this.electedAt = world.timeline.now;
  }

  hideReservations(roles: readonly string[], from: "everything" | "slaves" = "everything"): void {
    this.hiddenRoles = [...roles];
    this.hiddenFrom = from;
  }

  /** A failover that runs by itself, in 12 seconds. */
  failOver(options?: FailoverOptions): void {
    const failover = this.beginFailover(options);
    const { timeline } = this.world;
    timeline.after(10 * SECOND, failover.noLeader);
    timeline.after(10.5 * SECOND, failover.elect);
    timeline.after(10.8 * SECOND, failover.recover);
    timeline.after(12 * SECOND, failover.reregister);
  }

  /** Kills the leader. The failover then stays in each phase until it is told to go on. */
  beginFailover({ marathonDowntime = 0, restart = false }: FailoverOptions = {}): Failover {
    const number = ++this.failovers;
    this.phase = "leader-dead";
    this.restarted = restart;
    this.parts.agents.loseMaster();
    const reach = (phase: Phase) => {
      if (number !== this.failovers) return;
      const steps = PHASES.slice(PHASES.indexOf(this.phase) + 1, PHASES.indexOf(phase) + 1);
      for (const next of steps) this.enter(next, marathonDowntime);
    };
    return {
      noLeader: () => reach("no-leader"),
      elect: () => reach("registry-unread"),
      recover: () => reach("serving"),
      reregister: (hosts) => {
        reach("serving");
        if (number === this.failovers) this.parts.agents.admit(hosts);
      },
    };
  }

  private enter(phase: Phase, marathonDowntime: number): void {
    this.phase = phase;
    if (phase === "serving") this.parts.agents.recover();
    if (phase !== "registry-unread") return;

    const { cluster } = this.parts;
    if (!this.restarted) this.leader = (this.leader + 1) % this.addresses.length;
    this.electedAt = this.world.timeline.now;
    cluster.masterId = this.world.random.uuid();
    for (const framework of cluster.frameworks.values()) {
      framework.completed = [];
      if (framework.endedAt !== undefined) cluster.frameworks.delete(framework.id);
    }
    this.parts.onElection(marathonDowntime);
  }
}
