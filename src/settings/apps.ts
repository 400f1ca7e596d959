import * as z from "zod";
import { findClosestMatch } from "../common/text.js";
import type { Policy } from "../fleet/model/policy.js";
import { countOrShare, type SettingType, toggle } from "./setting-types.js";

const EXPECTED_PORT = "expected a port number, such as 7337";

export const APP_SETTINGS = {
  fleet: toggle.schema
    .optional()
    .describe("true runs an app with a UNIQUE hostname on every agent; false syncs it as written, with its own count"),
  suspend: toggle.schema.optional().describe("make no change to the app"),
  holdRestarts: toggle.schema.optional().describe("hold changes that restart tasks until --allow-restart"),
  maxUnavailable: countOrShare.schema
    .optional()
    .describe("overrides rollout.maxUnavailable and the descriptor's upgradeStrategy"),
  survivesRestart: toggle.schema
    .optional()
    .describe("whether jobs survive a restart of the service, if its command does not show that"),
  shufflePort: z
    .int({ error: EXPECTED_PORT })
    .min(1, EXPECTED_PORT)
    .max(65_535, EXPECTED_PORT)
    .optional()
    .describe("the shuffle service's port, if its command does not show it"),
};

const AppPolicySchema = z.strictObject(APP_SETTINGS, {
  error: (issue) => {
    if (issue.code !== "unrecognized_keys") return "expected an object";
    const [key = ""] = issue.keys;
    const known = Object.keys(APP_SETTINGS);
    const suggestion = findClosestMatch(key, known);
    return `unknown key ${JSON.stringify(key)}; ${suggestion ? `did you mean "${suggestion}"?` : `use ${known.join(", ")}`}`;
  },
});

export const apps: SettingType<Policy["apps"]> = {
  schema: z
    .record(z.string(), AppPolicySchema, { error: "expected a JSON object, by app id" })
    .transform((byId, context) => {
      const byAbsoluteId: Record<string, z.infer<typeof AppPolicySchema>> = {};
      for (const [rawId, policy] of Object.entries(byId)) {
        const id = `/${rawId.split("/").filter(Boolean).join("/")}`;
        if (!/^(\/[a-z\d]([a-z\d.-]*[a-z\d])?)+$/.test(id)) context.addIssue(`"${rawId}" is not a Marathon app id`);
        if (id in byAbsoluteId) context.addIssue(`${id} is given twice; merge the two entries`);
        byAbsoluteId[id] = policy;
      }
      return byAbsoluteId;
    }),
  fromText(json) {
    try {
      return JSON.parse(json);
    } catch {
      return json;
    }
  },
};
