"""Pages and figures. `page` and `style` are shared; each report adds a module and a template."""
