import * as z from "zod";

/** Such as `2020-01-23T14:53:53.734Z`. */
export const TimestampText = z.iso.datetime({ offset: true });

/** The same, as milliseconds since the epoch. */
export const Timestamp = TimestampText.transform(Date.parse);
