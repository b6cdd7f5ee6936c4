import { isAlike } from '../../../queue/claim/alike-deliveries';
import type { Claim, Delivery } from '../../../queue/queue.types';
import { topicIdOfStaged } from '../../../queue/staging/staged-id';
import { shownGroup } from '../wire/group-names';
import { JsonWriter } from '../wire/splice';
import type { PopEcho } from './pop-tuner';

const quote = JSON.stringify;

/** Writes `QueenPoppedDto` by hand, so that what neighbouring messages share is encoded once. */
export function popReply(claim: Claim | undefined, group: string, echo: PopEcho): Buffer {
  const opening = quote({ success: true, ...echo }).slice(0, -1);
  if (!claim || claim.deliveries.length === 0) return Buffer.from(`${opening},"messages":[]}`);
  const { deliveries, receipt } = claim;
  const lease = `"leaseId":"${receipt}","consumerGroup":${quote(shownGroup(group))}`;
  const leaseEnd = receipt ? quote(new Date(claim.expiresAtMs)) : 'null';
  const first = deliveries[0].partition;
  const writer = new JsonWriter().write(
    `${opening},"queue":${quote(first.topic)},"partition":${quote(first.name)},` +
      `"partitionId":"${first.publicId}",${lease},"messages":[`,
  );

  let partitions = 0;
  let previous: Delivery | undefined;
  let shared = Buffer.alloc(0);
  for (const delivery of deliveries) {
    const { id, transactionId, partition, offset } = delivery;
    if (partition.id !== previous?.partition.id) partitions++;
    if (previous?.partition !== partition || !isAlike(previous, delivery))
      shared = Buffer.from(`${lease},"leaseExpiresAt":${leaseEnd},${membersOf(delivery)},"data":`);
    writer
      .write(
        `${previous ? '},' : ''}{"id":"${shownId(delivery)}","transactionId":${quote(transactionId ?? id)},"sequence":${offset},`,
      )
      .write(shared)
      .payload(delivery.payload);
    previous = delivery;
  }
  return writer.write(`}],"partitionsClaimed":${partitions}}`).toBuffer();
}

/** A timer keeps the id that it was promised. Without a transaction id, an ack needs the log's. */
function shownId({ id, transactionId, origin }: Delivery): string {
  const stagedId = transactionId && !origin?.topic ? origin?.originalId : undefined;
  return stagedId && topicIdOfStaged(stagedId) !== null ? stagedId : id;
}

function membersOf({ partition, createdAtMs, attempts, traceId, producer, key, metadata }: Delivery): string {
  return quote({
    partitionId: partition.publicId,
    partition: partition.name,
    partitionName: partition.name,
    queueName: partition.topic,
    createdAt: new Date(createdAtMs).toISOString(),
    retryCount: attempts,
    traceId: traceId || null,
    producerSub: producer ?? null,
    key: key || undefined,
    metadata,
  }).slice(1, -1);
}
