import type { Claim } from '../../../queue/queue.types';
import { shownGroup } from '../wire/group-names';
import { JsonWriter } from '../wire/splice';

const EMPTY = Buffer.from('{"success":true,"messages":[]}');
const quote = JSON.stringify;

/** Writes `QueenPoppedDto` by hand, so that what a partition's messages share is escaped once. */
export function popReply(claim: Claim | undefined, group: string): Buffer {
  if (!claim || claim.deliveries.length === 0) return EMPTY;
  const { deliveries, receipt } = claim;
  const lease = `"leaseId":"${receipt}","consumerGroup":${quote(shownGroup(group))}`;
  const leaseEnd = receipt ? quote(new Date(claim.expiresAtMs)) : 'null';
  const first = deliveries[0].partition;
  const writer = new JsonWriter().write(
    `{"success":true,"queue":${quote(first.topic)},"partition":${quote(first.name)},` +
      `"partitionId":"${first.publicId}",${lease},"messages":[`,
  );

  let partitions = 0;
  let partitionId = -1;
  let shared = '';
  let timeMs = -1;
  let time = '';
  let opening = '{';
  for (const delivery of deliveries) {
    const { id, partition, createdAtMs, transactionId, traceId, producer, key, metadata } = delivery;
    if (partition.id !== partitionId) {
      partitions++;
      partitionId = partition.id;
      const name = quote(partition.name);
      shared =
        `"partitionId":"${partition.publicId}","partition":${name},"partitionName":${name},` +
        `"queueName":${quote(partition.topic)},${lease},"leaseExpiresAt":${leaseEnd}`;
    }
    if (createdAtMs !== timeMs) {
      timeMs = createdAtMs;
      time = new Date(timeMs).toISOString();
    }
    writer.write(
      `${opening}"id":"${id}","transactionId":${transactionId ? quote(transactionId) : `"${id}"`},${shared},` +
        `"createdAt":"${time}","sequence":${delivery.offset},"retryCount":${delivery.attempts},` +
        `"traceId":${traceId ? quote(traceId) : 'null'},"producerSub":${producer ? quote(producer) : 'null'},`,
    );
    if (key) writer.write(`"key":${quote(key)},`);
    if (metadata) writer.write(`"metadata":${quote(metadata)},`);
    writer.write('"data":').payload(delivery.payload);
    opening = '},{';
  }
  return writer.write(`}],"partitionsClaimed":${partitions}}`).toBuffer();
}
