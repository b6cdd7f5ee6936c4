import { Button } from '@mantine/core';
import { useQueryClient } from '@tanstack/react-query';
import { RefreshCw } from 'lucide-react';
import type { ReactNode } from 'react';

/** For lists that hold still while they are read. */
export function RefreshButton(): ReactNode {
  const queries = useQueryClient();
  return (
    <Button
      variant="default"
      leftSection={<RefreshCw size={16} />}
      onClick={() => void queries.invalidateQueries()}
    >
      Refresh
    </Button>
  );
}
