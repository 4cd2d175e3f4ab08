"""From the settings of a command or a study to a feed, strategies and terms."""
