"""The asyncio process around control: it supplies the clock, the disk and the network."""
