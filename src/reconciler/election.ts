/** Leader election: decides which one of several daemons acts. */

import { OperationError } from "../common/errors.js";
import type { LocalMarathon } from "../marathon/leader.js";
import type { Lease } from "../state/lease.js";
import type { WriterLock } from "../state/store.js";

type ElectionOptions = {
  /** Absent if the daemon does not follow Marathon's leader. */
  readonly localMarathon?: () => Promise<LocalMarathon>;
  /** Absent if each daemon has a state of its own. */
  readonly lease?: Lease;
};

export class LeaderElection {
  readonly #options: ElectionOptions;
  #lock?: WriterLock;

  constructor(options: ElectionOptions) {
    this.#options = options;
  }

  /** Takes, keeps or gives up the leadership. Call it before every pass. */
  async isLeader(): Promise<boolean> {
    let isCandidate = false;
    try {
      isCandidate = await this.#isCandidate();
    } finally {
      // A daemon that cannot reach its Marathon resigns too.
      if (!isCandidate) await this.resign();
    }
    return isCandidate && this.#holdLease();
  }

  async #isCandidate(): Promise<boolean> {
    const marathon = await this.#options.localMarathon?.();
    if (marathon?.role !== "unknown" || this.#options.lease) return marathon?.role !== "standby";
    // This error does not end the daemon: the answer depends on DNS and on Marathon, and either may recover soon.
    throw new OperationError(
      `${marathon.cause}, so daemons on several hosts could all take themselves for the leader; ` +
        "put this host's own Marathon first in --marathon, or let the daemons elect one with --state zk://…, " +
        "or give --no-follow-leader if this is the only daemon",
    );
  }

  async #holdLease(): Promise<boolean> {
    const { lease } = this.#options;
    if (lease === undefined || (await this.#lock?.confirm())) return true;
    await this.resign();
    const attempt = await lease.lock();
    if (attempt.held) this.#lock = attempt.lock;
    return attempt.held;
  }

  /** Releases the lease, so that another daemon leads if it asks before this one asks again. */
  async resign(): Promise<void> {
    await this.#lock?.release();
    this.#lock = undefined;
  }
}
