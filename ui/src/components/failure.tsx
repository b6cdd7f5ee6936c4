import { Alert } from '@mantine/core';
import { CircleAlert } from 'lucide-react';
import type { ReactNode } from 'react';

export function Failure({ error }: { error: { message: string } | null }): ReactNode {
  if (!error) return null;
  return (
    <Alert color="red" icon={<CircleAlert size={18} />} p="sm" className="breakable">
      {error.message}
    </Alert>
  );
}
