"""A tray bioreactor: air flowing over a static, fermenting bed."""
