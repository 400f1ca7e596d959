import { z } from "zod";
import { messageOf, OperationError } from "../common/errors.js";
import { parseResponse } from "../http/answer.js";
import type { HttpClient } from "../http/client.js";

/** A framework that has run something on this agent. The agent cannot tell whether it has ended. */
export type LocalFramework = {
  readonly id: string;
  readonly running: boolean;
  /** The executors that have ended here, as far as the agent remembers. */
  readonly pastExecutorIds: readonly string[];
};

/** An agent remembers 50 frameworks of 150 executors, at up to 2 kB each. More would not fit our memory. */
const MAX_STATE_BYTES = 16 * 2 ** 20;

const Executors = z.array(z.object({ id: z.string() }));
const Frameworks = z.array(z.object({ id: z.string(), executors: Executors, completed_executors: Executors }));
const AgentState = z.object({
  frameworks: Frameworks,
  completed_frameworks: Frameworks,
  master_hostname: z.string().optional(),
  flags: z.object({ master: z.string().optional() }).optional(),
});
type AgentState = z.infer<typeof AgentState>;

const MASTER_PORT = 5050;
const ZOOKEEPER = /^zk:\/\/[\w.-]+(?::\d+)?(?:,[\w.-]+(?::\d+)?)*\/[\w./-]+$/;
const HOST_AND_PORT = /^[\w.-]+:\d+$/;

/** The Mesos agent of this host. */
export class Agent {
  private master?: string;

  constructor(private readonly http: HttpClient) {}

  async frameworks(): Promise<LocalFramework[]> {
    const state = await this.http
      .read({ path: "/state", maxBytes: MAX_STATE_BYTES })
      .then((answer) => parseResponse(answer, (body) => AgentState.parse(body)))
      .catch((error) => {
        throw new OperationError(`cannot ask this host's agent, whose address is --agent: ${messageOf(error)}`);
      });
    this.master = masterAddressIn(state) ?? this.master;
    // A live framework is listed as completed too, whenever its last executor here has ended.
    return [...state.frameworks, ...state.completed_frameworks].map(({ id, executors, completed_executors }) => ({
      id,
      running: executors.length > 0,
      pastExecutorIds: completed_executors.map(({ id }) => id),
    }));
  }

  /** Where the masters are, as `host:port` or a `zk://` URL, by the agent's last answer that told. */
  masterAddress(): string {
    if (this.master !== undefined) return this.master;
    throw new OperationError("this host's agent has not named its master; give --mesos the masters' addresses");
  }
}

/** The agent's own `--master` is exact. Where ACLs hide its flags, it gives only the leader's name. */
export function masterAddressIn({ flags, master_hostname }: Partial<AgentState>): string | undefined {
  // Before an @ stands `master`, or the agent's password for ZooKeeper, which must not reach a message.
  const flag = flags?.master?.trim().replace(/^(zk:\/\/)?.*@/s, "$1") ?? "";
  const leader = master_hostname && `${master_hostname}:${MASTER_PORT}`;
  return ZOOKEEPER.test(flag) || HOST_AND_PORT.test(flag) ? flag : leader?.match(HOST_AND_PORT)?.[0];
}
