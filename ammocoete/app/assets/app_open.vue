<template>
  <div>
    <input ref="files" :id="`open-${name}`" type="file" multiple hidden @change="send">
    <v-btn small outlined block color="primary" :disabled="disabled" @click="$refs.files.click()">{{ label }}</v-btn>
  </div>
</template>

<script>
module.exports = {
  methods: {
    async send({ target }) {
      const files = [...target.files], size = files.reduce((sum, file) => sum + file.size, 0);
      if (!files.length) return;
      const contents = size > this.most_bytes ? [] : await Promise.all(files.map((file) => file.arrayBuffer()));
      target.value = ""; // so that the same file can be chosen again, once it is mended
      this.opened({ names: files.map((file) => file.name), size }, contents);
    },
  },
};
</script>
