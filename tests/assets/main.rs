//! Services that wait for assets, with the real `AssetServer` and files on disk.
