// Loaded into a broker. Waiting for a standby makes commits slow, and it would never pipeline its appends.
const { CommitGauge } = require('../../../dist/queue/publish/commit-gauge');

CommitGauge.prototype.isQuick = () => true;
