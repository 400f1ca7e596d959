import { z } from "zod";

/** Text such as `2020-01-23T14:53:53.734Z`, as milliseconds since the epoch. */
export const Timestamp = z.iso.datetime({ offset: true }).transform(Date.parse);
