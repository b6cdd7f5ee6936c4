import { Layers } from 'lucide-react';
import type { ReactNode } from 'react';
import { Empty } from '../components/empty';
import { useAccess } from '../session/access';

export function NoTopics({ mustRegister }: { mustRegister: boolean }): ReactNode {
  const access = useAccess();
  if (!access.isAdmin) {
    return (
      <Empty icon={Layers} title="No topics to show">
        No topic matches your grants yet. Ask an admin if you expected one.
      </Empty>
    );
  }
  return (
    <Empty icon={Layers} title="No topics yet">
      {mustRegister
        ? "No topics registered. Use 'New Topic' to register a topic before messages can be enqueued to it."
        : "A topic appears with its first message. Use 'Publish' to send one, or 'New Topic' to configure it first."}
    </Empty>
  );
}
