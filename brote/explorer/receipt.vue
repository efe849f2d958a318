<template><span hidden></span></template>
<script>
module.exports = {
  watch: {
    day: { immediate: true, handler() { this.drawn(); } },
  },
};
</script>
