"""The palette and the forms, which are made from the block classes. Their shapes are in the page's .d.ts."""
