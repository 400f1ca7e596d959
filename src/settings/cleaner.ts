import { z } from "zod";
import type { MinFree } from "../cleaner/min-free.js";
import { Cron } from "../cleaner/schedule.js";
import { Duration, Share, Size } from "../common/units.js";
import * as kind from "./kinds.js";
import { setting } from "./setting.js";

const age: kind.Kind<number> = {
  schema: Duration.refine((length) => length > 0, "must be more than zero, or files in use would go"),
};

const freeSpace: kind.Kind<MinFree> = {
  schema: z
    .union([Size.transform((bytes) => ({ bytes })), Share.transform((share) => ({ share }))], {
      error: "expected a size such as 20GiB, or a share of the disk such as 10%",
    })
    .refine((amount) => Object.values(amount).every((part) => part > 0), "must be more than zero"),
};

const directories: kind.Kind<readonly string[]> = {
  schema: z.array(z.string().min(1, "is empty; name a directory"), { error: "expected a list of directories" }),
  fromText: kind.list.fromText,
  isPath: () => true,
};

const ports = {
  schema: z.array(kind.listenAddress.schema, { error: "expected a list of ports" }).min(1, "name at least one port"),
  fromText: kind.list.fromText,
};

function flag(flag: string) {
  return { flag, groups: ["clean"] } as const;
}

export const CLEANER = {
  root: setting(directories, {
    help: "every directory of spark.local.dir; repeat it, or give a comma list",
    default: [],
    ...flag("--root <dir...>"),
  }),
  maxAge: setting(age, {
    help: "delete what has been neither written nor read for this long, such as 12h",
    ...flag("--max-age <duration>"),
  }),
  schedule: setting({ schema: Cron }, { help: "stay up, and sweep at these times", ...flag("--schedule <cron>") }),
  minFree: setting(freeSpace, {
    help: "below this much free space, also delete the oldest outputs that are not stale",
    ...flag("--min-free <size|share>"),
  }),
  minAge: setting(age, {
    help: "under --min-free, keep what was used more recently than this",
    default: "1h",
    ...flag("--min-age <duration>"),
  }),
  agent: setting(kind.urls, {
    help: "with --mesos, this host's agent; unset, $MESOS_AGENT_ENDPOINT or 127.0.0.1:5051",
    ...flag("--agent <url>"),
  }),
  service: setting(ports, {
    help: "with --mesos, this host's shuffle services, as PORT or HOST:PORT (default: 7337)",
    default: ["7337"],
    ...flag("--service <port...>"),
  }),
};
