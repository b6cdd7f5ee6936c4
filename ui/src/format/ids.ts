/** An id of the log holds a partition in 10 digits, an offset in 12 and a time in 8. */
const LOG_ID = /^([\da-f]{8})-([\da-f]{4})-8([\da-f]{3})-8([\da-f]{3})-([\da-f]{12})$/;
const SHORT_ID = /^([\da-f]{1,10})-([\da-f]{1,12})-([\da-f]{8})$/i;

/** The id without its padding, as in 1f-2a-b3c1a2f4. Nothing is lost, so no two are alike. */
export function shortId(id: string): string {
  const digits = LOG_ID.exec(id)?.slice(1).join('');
  if (!digits) return id;
  const unpadded = (part: string): string => part.replace(/^0+(?=.)/, '');
  return `${unpadded(digits.slice(0, 10))}-${unpadded(digits.slice(10, 22))}-${digits.slice(22)}`;
}

/** Undoes `shortId`, and leaves any other text as it is. */
export function fullId(text: string): string {
  const [, partition, offset, time] = SHORT_ID.exec(text) ?? [];
  if (!partition || !offset || !time) return text;
  const digits = partition.padStart(10, '0') + offset.padStart(12, '0') + time;
  return digits.replace(/(.{8})(.{4})(.{3})(.{3})/, '$1-$2-8$3-8$4-');
}
