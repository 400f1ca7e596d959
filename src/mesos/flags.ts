import * as z from "zod";

/** The flags of a master that decide what it offers and remembers. Each is absent if it could not be read. */
export type Flags = {
  /** `--filter_gpu_resources`: agents with GPUs are offered only to frameworks that ask for them. */
  readonly filtersGpus?: boolean;
  /** `--max_completed_tasks_per_framework`. */
  readonly completedTasksKept?: number;
};

const Named = z.object({ name: z.string(), value: z.string().optional() });
const GetFlags = z.object({ get_flags: z.object({ flags: z.array(Named) }) });
const MasterState = z.object({ flags: z.record(z.string(), z.string()) });

/** From the answer to `GET_FLAGS`, or from `/master/state`, which has no flags if an ACL hides them. */
export function parseFlags(body: unknown): Flags {
  const listed = GetFlags.safeParse(body).data?.get_flags.flags.map(({ name, value }) => [name, value] as const);
  const flags = new Map(listed ?? Object.entries(MasterState.safeParse(body).data?.flags ?? {}));
  return {
    filtersGpus: z.stringbool().safeParse(flags.get("filter_gpu_resources")).data,
    completedTasksKept: z.coerce.number().int().safeParse(flags.get("max_completed_tasks_per_framework")).data,
  };
}
