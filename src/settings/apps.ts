import { z } from "zod";
import { nearest } from "../common/text.js";
import type { Policy } from "../fleet/model/policy.js";
import { countOrShare, type Kind, toggle } from "./kinds.js";

const PORT = "expected a port number, such as 7337";

export const APP_SETTINGS = {
  fleet: toggle.schema
    .optional()
    .describe("true runs a UNIQUE app on every agent; false syncs it as written, with its count"),
  suspend: toggle.schema.optional().describe("leave the app alone"),
  holdRestarts: toggle.schema.optional().describe("hold changes that restart tasks until --allow-restart"),
  maxUnavailable: countOrShare.schema
    .optional()
    .describe("replaces rollout.maxUnavailable and the pace of an upgradeStrategy"),
  survivesRestart: toggle.schema.optional().describe("whether jobs outlive a restart, if the command does not show it"),
  shufflePort: z
    .int({ error: PORT })
    .min(1, PORT)
    .max(65_535, PORT)
    .optional()
    .describe("the port of a shuffle service that the command does not show"),
};

const AppPolicy = z.strictObject(APP_SETTINGS, {
  error: (issue) => {
    if (issue.code !== "unrecognized_keys") return "expected an object";
    const [key = ""] = issue.keys;
    const known = Object.keys(APP_SETTINGS);
    const near = nearest(key, known);
    return `unknown key ${JSON.stringify(key)}; ${near ? `did you mean "${near}"?` : `use ${known.join(", ")}`}`;
  },
});

export const apps: Kind<Policy["apps"]> = {
  schema: z.record(z.string(), AppPolicy, { error: "expected a JSON object, by app id" }).transform((byId, context) => {
    const absolute: Record<string, z.infer<typeof AppPolicy>> = {};
    for (const [written, policy] of Object.entries(byId)) {
      const id = `/${written.split("/").filter(Boolean).join("/")}`;
      if (!/^(\/[a-z\d]([a-z\d.-]*[a-z\d])?)+$/.test(id)) context.addIssue(`"${written}" is not a Marathon app id`);
      if (id in absolute) context.addIssue(`${id} is given twice; merge the two entries`);
      absolute[id] = policy;
    }
    return absolute;
  }),
  fromText(json) {
    try {
      return JSON.parse(json);
    } catch {
      return json;
    }
  },
};
