//! What the server keeps of each account.

use crate::{settings::Settings, store, store::Store};
use async_io::Timer;
use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::Duration;

pub fn recipe() -> impl Recipes {
    Keyed::<Profile, String>::new_async(Profile::load)
        .timeout(Duration::from_secs(10))
        .while_used()
        // A task that kept its `Arc` would count as a user, and the profile would never go.
        .with_task(|profile| Profile::autosave(Arc::downgrade(&profile), profile.settings.clone()))
        // The account's next profile loads only after this, so a quick rejoin loses nothing.
        .on_dispose_async(|profile: Arc<Profile>| async move { profile.save().await })
}

pub struct Profile {
    pub account: String,
    gold: AtomicU64,
    /// With an `Arc<Store>`, the profile would be disposed whenever the link drops.
    store: Live<Store>,
    settings: LiveOptions<Settings>,
}

impl Profile {
    pub fn gold(&self) -> u64 {
        self.gold.load(Relaxed)
    }

    pub fn earn(&self, gold: u32) {
        self.gold.fetch_add(gold.into(), Relaxed);
    }

    async fn load(
        In(account): In<String>,
        store: Live<Store>,
        settings: LiveOptions<Settings>,
    ) -> Result<Self> {
        let gold = store::ask(&store, &format!("load {account}")).await?.into();
        Ok(Self {
            account,
            gold,
            store,
            settings,
        })
    }

    async fn save(&self) -> Result {
        let request = format!("save {} {}", self.account, self.gold());
        store::ask(&self.store, &request).await.map(drop)
    }

    async fn autosave(profile: Weak<Self>, settings: LiveOptions<Settings>) {
        loop {
            Timer::after(Duration::from_millis(settings.current().autosave_ms)).await;
            // To return the error would dispose the profile, and the next save may well succeed.
            if let Some(profile) = profile.upgrade()
                && let Err(error) = profile.save().await
            {
                log::warn!("an autosave failed: {error}");
            }
        }
    }
}
