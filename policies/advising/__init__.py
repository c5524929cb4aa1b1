"""From a history to an estimate of the herd and a quota, for a policy that allows for error."""
