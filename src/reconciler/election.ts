/** Which one of several daemons acts. */

import { OperationError } from "../common/errors.js";
import type { LocalMarathon } from "../marathon/leader.js";
import type { Lease } from "../state/lease.js";
import type { WriterLock } from "../state/store.js";

type ElectionOptions = {
  /** Absent where the daemon does not follow Marathon's leader. */
  readonly localMarathon?: () => Promise<LocalMarathon>;
  /** Absent where each daemon has a state of its own. */
  readonly lease?: Lease;
};

export class LeaderElection {
  readonly #options: ElectionOptions;
  #held?: WriterLock;

  constructor(options: ElectionOptions) {
    this.#options = options;
  }

  /** Takes, keeps or gives up the lead. Ask before every pass. */
  async isLeader(): Promise<boolean> {
    let isCandidate = false;
    try {
      isCandidate = await this.#isCandidate();
    } finally {
      // A daemon that cannot reach its Marathon makes way too.
      if (!isCandidate) await this.resign();
    }
    return isCandidate && this.#holdLease();
  }

  async #isCandidate(): Promise<boolean> {
    const marathon = await this.#options.localMarathon?.();
    if (marathon?.role !== "unknown" || this.#options.lease) return marathon?.role !== "standby";
    // This does not end the daemon: the answer rests on DNS and on a server, and either may be right again soon.
    throw new OperationError(
      `${marathon.cause}, so daemons on several hosts could all take themselves for the leader; ` +
        "put this host's own Marathon first in --marathon, or let the daemons elect one with --state zk://…, " +
        "or give --no-follow-leader if this is the only daemon",
    );
  }

  async #holdLease(): Promise<boolean> {
    const { lease } = this.#options;
    if (lease === undefined || (await this.#held?.confirm())) return true;
    await this.resign();
    const attempt = await lease.lock();
    if (attempt.held) this.#held = attempt.lock;
    return attempt.held;
  }

  /** Lets another daemon take the lead, if one asks before this one does again. */
  async resign(): Promise<void> {
    await this.#held?.release();
    this.#held = undefined;
  }
}
