"""The event loop, orders and fills, costs, the ledger and option pricing."""
