import * as z from "zod";
import type { MinFree } from "../cleaner/min-free.js";
import { Cron } from "../cleaner/schedule.js";
import { Duration, Share, Size } from "../common/units.js";
import { setting } from "./setting.js";
import * as types from "./setting-types.js";

const age: types.SettingType<number> = {
  schema: Duration.refine((length) => length > 0, "must be more than zero, or files that are in use would be deleted"),
};

const freeSpace: types.SettingType<MinFree> = {
  schema: z
    .union([Size.transform((bytes) => ({ bytes })), Share.transform((share) => ({ share }))], {
      error: "expected a size such as 20GiB, or a share of the disk such as 10%",
    })
    .refine((amount) => Object.values(amount).every((part) => part > 0), "must be more than zero"),
};

const directories: types.SettingType<readonly string[]> = {
  schema: z.array(z.string().min(1, "is empty; name a directory"), { error: "expected a list of directories" }),
  fromText: types.list.fromText,
  isPath: () => true,
};

const ports = {
  schema: z.array(types.listenAddress.schema, { error: "expected a list of ports" }).min(1, "name at least one port"),
  fromText: types.list.fromText,
};

function flag(flag: string) {
  return { flag, groups: ["clean"] } as const;
}

export const CLEANER_SETTINGS = {
  root: setting(directories, {
    help: "every directory of spark.local.dir; repeat it, or give a comma list",
    default: [],
    ...flag("--root <dir...>"),
  }),
  maxAge: setting(age, {
    help: "delete files that have been neither written nor read for this long, such as 12h",
    ...flag("--max-age <duration>"),
  }),
  schedule: setting(
    { schema: Cron },
    { help: "keep running, and sweep on this cron schedule", ...flag("--schedule <cron>") },
  ),
  minFree: setting(freeSpace, {
    help: "below this much free space, also delete the oldest outputs that are not stale",
    ...flag("--min-free <size|share>"),
  }),
  minAge: setting(age, {
    help: "with --min-free, keep files that were used more recently than this",
    default: "1h",
    ...flag("--min-age <duration>"),
  }),
  agent: setting(types.urls, {
    help: "with --mesos, the address of this host's agent (default: $MESOS_AGENT_ENDPOINT or 127.0.0.1:5051)",
    ...flag("--agent <url>"),
  }),
  service: setting(ports, {
    help: "with --mesos, this host's shuffle services, as PORT or HOST:PORT (default: 7337)",
    default: ["7337"],
    ...flag("--service <port...>"),
  }),
};
