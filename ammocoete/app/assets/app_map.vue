<template>
  <div class="map-host"><div ref="host" id="map"></div></div>
</template>

<script>
module.exports = {
  mounted() { this.rebuild(); },
  beforeDestroy() { this.drawn?.then((map) => map.remove()); },
  watch: {
    shapes() { this.rebuild(); },
    colouring() { this.repaint(); },
    colour() { this.repaint(); },
    async focus() { (await this.drawn).show(JSON.parse(this.focus).rows); },
  },
  methods: {
    rebuild() {
      window.riverMapLoaded ??= new Promise((onload, onerror) =>
        document.head.append(Object.assign(document.createElement("script"), { src: "/ammocoete/map.js", onload, onerror })));
      const options = { alone: true, first: this.colour, onPick: (row) => this.pick({ row }), onColour: (name) => this.choose(name) };
      this.drawn = Promise.all([this.drawn, window.riverMapLoaded]).then(([earlier]) => {
        earlier?.remove();
        this.built = this.shapes;
        return riverMap(this.$refs.host, JSON.parse(this.shapes), options);
      });
      this.repaint();
    },
    async repaint() {
      const map = await this.drawn;
      if (this.built === this.shapes) map.colour(JSON.parse(this.colouring), this.colour);
    },
  },
};
</script>
