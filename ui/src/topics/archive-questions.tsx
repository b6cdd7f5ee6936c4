import type { ReactNode } from 'react';
import { plural } from '../format/numbers';
import { formatExactDuration } from '../format/times';
import type { ConfigValues } from './config-fields';
import { countArchived } from './count-archive';

interface ArchiveQuestion {
  title: string;
  text: ReactNode;
  submitLabel: string;
  harmless?: boolean;
}

const windowOf = ({ replayable, replay_window_seconds: seconds }: ConfigValues): number =>
  (replayable && seconds) || Infinity;

/** What to ask before new settings are saved, if they affect any archived message. */
export async function archiveQuestion(
  topic: string,
  stored: ConfigValues,
  next: ConfigValues,
): Promise<ArchiveQuestion | null> {
  if (stored.replayable && !next.replayable) {
    const count = await countArchived(topic);
    const text = (
      <>
        Later messages of <b>{topic}</b> are not archived. Nothing is deleted: the archive keeps its{' '}
        <b>{plural(count, 'message')}</b> until you trim it, and cannot be replayed while this is off.
      </>
    );
    return count > 0
      ? { title: 'Stop archiving?', text, submitLabel: 'Stop archiving', harmless: true }
      : null;
  }
  const seconds = windowOf(next);
  if (seconds >= windowOf(stored)) return null;
  const count = await countArchived(topic, { older_than_seconds: seconds });
  const text = (
    <>
      The archive of <b>{topic}</b> loses <b>{plural(count, 'message')}</b> acked more than{' '}
      {formatExactDuration(seconds * 1000)} ago. It cannot be undone.
    </>
  );
  return count > 0 ? { title: 'Shrink the archive?', text, submitLabel: 'Save and shrink' } : null;
}
