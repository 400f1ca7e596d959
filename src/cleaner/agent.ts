import { z } from "zod";
import { messageOf, OperationError } from "../common/errors.js";
import { understand } from "../http/answer.js";
import type { HttpClient } from "../http/client.js";

/** A framework that has run something on this agent. The agent cannot tell whether it has ended. */
export type LocalFramework = {
  readonly id: string;
  readonly running: boolean;
  /** The executors that have ended here, as far as the agent remembers. */
  readonly pastExecutorIds: readonly string[];
};

/** An agent remembers 50 frameworks of 150 executors, at up to 2 kB each. More would not fit our memory. */
const LARGEST_STATE = 16 * 2 ** 20;

const Executors = z.array(z.object({ id: z.string() }));
const Frameworks = z.array(z.object({ id: z.string(), executors: Executors, completed_executors: Executors }));
const AgentState = z.object({ frameworks: Frameworks, completed_frameworks: Frameworks });

export async function localFrameworks(agent: HttpClient): Promise<LocalFramework[]> {
  const state = await agent
    .read({ path: "/state", maxBytes: LARGEST_STATE })
    .then((answer) => understand(answer, (body) => AgentState.parse(body)))
    .catch((error) => {
      throw new OperationError(`cannot ask this host's agent, whose address is --agent: ${messageOf(error)}`);
    });
  // A live framework is listed as completed too, whenever its last executor here has ended.
  return [...state.frameworks, ...state.completed_frameworks].map(({ id, executors, completed_executors }) => ({
    id,
    running: executors.length > 0,
    pastExecutorIds: completed_executors.map(({ id }) => id),
  }));
}
