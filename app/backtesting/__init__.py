"""Run books over history and score them. The name `backtest` is taken by a public function."""
