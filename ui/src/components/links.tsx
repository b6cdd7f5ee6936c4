import { Anchor, type AnchorProps } from '@mantine/core';
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { formatCount } from '../format/numbers';
import { Count } from './values';

export const topicPath = (topic: string): string => `/topics/${encodeURIComponent(topic)}`;

/** A link whose text may be of any length. */
export function NameLink({
  to,
  children,
  ...anchor
}: AnchorProps & { to: string; children: string }): ReactNode {
  return (
    <Anchor
      component={Link}
      to={to}
      size="sm"
      display="block"
      truncate
      w="fit-content"
      maw={{ base: 280, sm: 150, md: 260 }}
      title={children}
      {...anchor}
    >
      {children}
    </Anchor>
  );
}

export function TopicLink({ topic, ...anchor }: AnchorProps & { topic: string }): ReactNode {
  return (
    <NameLink to={topicPath(topic)} {...anchor}>
      {topic}
    </NameLink>
  );
}

/** A count that leads to what it counts. */
export function CountLink({
  value,
  to,
  color,
}: {
  value: number;
  to: string | false;
  color?: string;
}): ReactNode {
  if (value === 0 || !to) return <Count value={value} color={color} />;
  return (
    <Anchor component={Link} to={to} inherit c={color} fw={500}>
      {formatCount(value)}
    </Anchor>
  );
}
